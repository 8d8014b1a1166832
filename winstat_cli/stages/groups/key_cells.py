"""Makes the cells of keys from their texts, which are all that a saved state has of them."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from winstat_cli.core import arrow
from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.errors import UsageError
from winstat_cli.core.label_values import label_values
from winstat_cli.core.messages import quoted
from winstat_cli.core.names import Name, fingerprint_of, text_of
from winstat_cli.stages.groups.keys import Key


def _as_number(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    return np.nan


def _as_cells(texts: Sequence[str], kind: pa.DataType, title: str) -> pa.Array:
    is_valid = None if arrow.is_text(kind) else np.array(list(map(bool, texts)))
    try:
        return arrow.converted(arrow.converted(arrow.from_texts(texts, is_valid), arrow.value_type(kind)), kind)
    except pa.ArrowException:
        raise UsageError(
            f"a saved key of {quoted(title)} does not fit the column's type, {kind}",
            f"Start a new state with --let '{title} = {title}.astype(\"str\")'.",
        ) from None


def keys_from_texts(titles: Sequence[str], keys: Sequence[Key], template: Batch) -> Batch:
    """Return a row for each key, in the forms and types that the template has."""
    numbers, labels = dict[Name, Floats](), dict[Name, pa.Array]()
    for title, texts in zip(titles, zip(*keys, strict=True), strict=True):
        labels[text_of(title)] = arrow.from_texts(texts)
        numbers[fingerprint_of(title)] = label_values(labels[text_of(title)], "fingerprint")
        numbers[title] = np.array(list(map(_as_number, texts)))
        if title in template.labels:
            labels[title] = _as_cells(texts, template.labels[title].type, title)
    return Batch(
        len(keys), {name: numbers[name] for name in template.numbers}, {name: labels[name] for name in template.labels}
    )
