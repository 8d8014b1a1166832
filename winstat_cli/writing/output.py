"""Writes frames in the chosen format, encoding them on several threads."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, count

from winstat_cli.core.parallel import ordered_map
from winstat_cli.spec.writing import WriteOptions
from winstat_cli.writing.delimited import Delimited
from winstat_cli.writing.destinations import Destination, committed
from winstat_cli.writing.encoder import Encoder, Write
from winstat_cli.writing.frame import Frame
from winstat_cli.writing.parts import part_path

ROWS_IN_A_PART = 10_000_000


def format_of(options: WriteOptions, input_is_text: bool) -> str:
    if options.named_format:
        return options.named_format
    if options.is_folder:
        return "csv" if input_is_text else "parquet"
    return "table" if not options.path and os.isatty(1) else "csv"


def _encoder(options: WriteOptions, output_format: str, destination: Destination) -> Encoder:
    if not (compression := options.compression):
        return _plain_encoder(options, output_format, destination, destination.write)
    from winstat_cli.writing.compression import Compressed, member

    inner = _plain_encoder(
        options, output_format, destination, lambda data: destination.write(member(data, compression))
    )
    return Compressed(inner, destination.write, compression)


def _plain_encoder(options: WriteOptions, output_format: str, destination: Destination, write: Write) -> Encoder:
    with_header = not options.omit_header
    if output_format in ("csv", "tsv"):
        return Delimited(
            write, with_header, "," if output_format == "csv" else "\t", options.for_excel, destination.is_terminal
        )
    if output_format == "table":
        from winstat_cli.writing.table import PeopleTable

        return PeopleTable(write, with_header, destination.is_terminal, all_rows=options.format == "table")
    if output_format == "parquet":
        from winstat_cli.writing.parquet import Parquet

        return Parquet(write, with_header)
    if output_format == "arrow":
        from winstat_cli.writing.columnar import ArrowFile

        return ArrowFile(write, with_header)
    if output_format == "xlsx":
        from winstat_cli.writing.workbook import Workbook

        return Workbook(write, with_header)
    from winstat_cli.writing.markup import Html, JsonLines, Markdown

    return (JsonLines if output_format == "jsonl" else Html if output_format == "html" else Markdown)(
        write, with_header
    )


def write_frames(
    frames: Iterable[Frame], options: WriteOptions, output_format: str, threads: int = 1, durable: bool = False
) -> None:
    """Write the frames. With `durable`, wait until even the rows on standard output are safe."""
    if options.path and options.is_folder:
        from winstat_cli.writing.folders import staged_folder

        with staged_folder(options.path) as staging:
            for number, part in zip(count(), _parts(iter(frames))):
                write_file(part, options, output_format, threads, part_path(staging, number, output_format))
    else:
        write_file(frames, options, output_format, threads, options.path, durable)


def write_file(
    frames: Iterable[Frame],
    options: WriteOptions,
    output_format: str,
    threads: int,
    path: str | None,
    durable: bool = False,
) -> None:
    with committed(path, is_output=True) as destination:
        encoder, begun = _encoder(options, output_format, destination), False
        try:
            with closing(ordered_map(lambda frame: (frame, encoder.encode(frame)), frames, threads)) as encoded_frames:
                for frame, encoded in encoded_frames:
                    if not begun:
                        encoder.begin(frame)
                    begun = True
                    encoder.put(encoded)
            if begun:
                encoder.end()
        except BaseException:
            encoder.abandon()
            raise
        if durable:
            destination.make_safe()


def _parts(frames: Iterator[Frame]) -> Iterator[Iterator[Frame]]:
    def until_full(rows: int) -> Iterator[Frame]:
        while rows < ROWS_IN_A_PART and (frame := next(frames, None)) is not None:
            rows += len(frame)
            yield frame

    for first in frames:
        yield chain([first], until_full(len(first)))
