"""Tells the user what was guessed about the layout, and what was left out as no row."""

from winstat_cli.core.bad_rows import SKIP_HINT
from winstat_cli.core.messages import Messages, listed, quoted
from winstat_cli.core.names import folded
from winstat_cli.reading.model import Guess, LineError
from winstat_cli.reading.sniff.classifier import End
from winstat_cli.reading.sniff.delimiters import DELIMITERS, NO_DELIMITER
from winstat_cli.reading.sniff.layout import Layout
from winstat_cli.reading.sniff.lines import Record, may_be_comment
from winstat_cli.reading.sniff.totals import subtotal_in

_ROW_AS_COMMENT = "row as comment"


class Report:
    def __init__(self, layout: Layout, messages: Messages) -> None:
        self._layout, self._origin, self._classifier, self._messages = (
            layout,
            layout.origin,
            layout.classifier,
            messages,
        )

    def _note(self, text: str, topic: str = "") -> None:
        self._messages.note(f"{self._origin.source}: {text}", topic)

    def _quoted(self, line: Record) -> str:
        return quoted(self._classifier.delimiter.join(line.fields).strip(self._classifier.delimiter))

    def _header_lines(self) -> str:
        origin, top = self._origin, self._layout.top_line
        if not (header := self._layout.header):
            return "none"
        if top == header.last.line:
            return origin.place(top)
        used = [str(origin.first + line) for line in sorted(each.line for each in header.used)]
        names = f"{origin.unit}{'s' if len(used) > 1 else ''} {listed(used)}"
        reason = f", as {header.reason}" if header.reason else ""
        lines = f"{origin.unit}s {origin.first + top} to {origin.first + header.last.line}"
        return f"{lines}, with the names from {names}{reason}"

    def guesses(self) -> list[Guess]:
        names, delimiter = DELIMITERS | {" ": "space", NO_DELIMITER: "none: one column"}, self._classifier.delimiter
        return [
            Guess("delimiter", names.get(delimiter, delimiter), "--delimiter"),
            Guess(f"{self._origin.unit}s skipped", str(self._origin.first + self._layout.top_line - 1), "--skip-rows"),
            Guess("header", self._header_lines(), "--header, --no-header, --column-names"),
        ]

    def doubtful_guesses(self) -> None:
        layout, options, header = self._layout, self._classifier.options, self._layout.header
        if layout.renamed:
            name, later = layout.renamed[0]
            self._note(f"the name {quoted(name)} is repeated, so the later column is {quoted(later)}", "repeated names")
        if layout.title:
            place, title = self._origin.place(layout.top_line), layout.title
            self._note(f"the table starts on {place}, below {self._quoted(title)} (--skip-rows overrides)", "titles")
        if name := layout.unreached:
            self._note(f"the first rows all end before column {quoted(name)} (--column-names names the columns anew)")
        if header and header.last.line > layout.top_line:
            self._note(f"the header is {self._header_lines()} (--skip-rows with --header overrides)", "units")
        if header and (line := header.doubtful):
            self._messages.warn(
                f"{self._origin.source}, {self._origin.place(line.line)}: {self._quoted(line)} has no time and no "
                "number, and is skipped as part of the header",
                "doubtful header",
            )
        is_named = header or options.column_names or options.saved_header
        if not is_named and options.header is None and len(layout.names) > 1:
            self._note("it has no header, so the columns are c1, c2... (--header overrides)", "no header")
        if self._classifier.delimiter == NO_DELIMITER and not (options.decimal or options.thousands):
            self._note("it is read as one column, whose commas belong to the numbers (--delimiter overrides)")

    def subtotals(self) -> None:
        """Warn of rows among the others that sum those up, unless the job names their label, as -g and --where do."""
        classifier, named = self._classifier, set(map(folded, self._classifier.options.named_keys))
        labels = [place for place, kind in enumerate(classifier.kinds) if kind == "text"][:2]
        for place in labels if named.isdisjoint(folded(self._layout.names.get(each, "")) for each in labels) else ():
            if label := subtotal_in(classifier.sample, place, classifier.options, classifier.delimiter):
                self._messages.warn(
                    f"{self._origin.source}: the row {quoted(label)} sums up those above it, and counts as data; "
                    f"--where on column {quoted(self._layout.names[place])} leaves such rows out",
                    "subtotals",
                )

    def comment(self, line: Record) -> None:
        """Warn if the comment may be data. A row that was commented out looks like one whose first cell has a #."""
        if _ROW_AS_COMMENT in self._messages.said or not may_be_comment(line.fields[0]):
            return
        bare = Record(0, [line.fields[0].lstrip("# "), *line.fields[1:]], line.options)
        if self._classifier.has_width(bare) and self._classifier.has_number(bare):
            self._messages.warn(
                f"{self._origin.source}: {self._quoted(line)} looks like a row, but lines that start with # are "
                "skipped as comments; quotes around its first cell would make it data",
                _ROW_AS_COMMENT,
            )

    def remark(self, line: Record) -> None:
        if remark := " ".join(line.fields[self._classifier.width : line.reach]):
            self._note(f"remarks after a row's last field, such as {quoted(remark)}, are dropped", "remark")

    def footer(self, line: Record) -> None:
        self._note(f"skipped the footer that starts with {self._quoted(line)}", "footer")

    def last_row(self, line: Record) -> None:
        """Warn of a last row that may sum up the others in a way that cannot be checked."""
        if self._classifier.kinds[0] == "time" and self._classifier.lacks_key(line) and "number" in line.kinds:
            self._messages.warn(
                f"{self._origin.source}: the last row has no time, but does not seem to hold the sums, so it counts "
                "as data; Total in its first cell would make it a footer"
            )

    def wrong_width(self, line: Record) -> str:
        count, text = len(line.fields), quoted(self._classifier.delimiter.join(line.fields))
        return f"the row has {count} field{'s' * (count > 1)} where {len(self._layout.names)} are expected: {text}"

    def error(self, end: End, line: int) -> LineError | None:
        """Return the error for a table that ends above that line, unless the options say how to go on."""
        options, number = self._classifier.options, self._layout.number
        if end.kind == "repeat" or (options.skips_bad_rows and (end.kind == "tail" or end.may_be == "bad row")):
            return None
        if end.kind == "tail":
            hint = f"--table-number {number} reads the table alone. {SKIP_HINT}"
            return LineError("the table ends at the blank line above, and this line is no row of it", hint, line)
        hint = f"Choose one with --table-number {number} or --table-number {number + 1}."
        if end.may_be == "bad cells":
            if options.bad_values_missing:
                return None
            hint += " If it is a row with bad cells, pass --bad-values missing."
        elif end.may_be == "more rows":
            hint += " To read them as one, remove the blank lines, as grep . does."
        elif end.may_be == "bad row":
            hint += " If the rows are all of one series, pass --bad-rows skip."
        return LineError("a second table starts here", hint, line)
