"""With --state, a last line with no line end is held back. This follows it, so that it is never silently lost."""

# A line is the name of its file, and its text.
Line = tuple[str, str]


class UnfinishedLines:
    def __init__(self) -> None:
        # These are the held-back lines of this run, and those of earlier runs that have not come yet.
        self.awaited: list[Line] = []
        self.held: list[Line] = []

    def look_through(self, lines: bytes) -> None:
        """Stop awaiting the lines that have come. A line has come once another starts with it."""

        def has_come(text: bytes) -> bool:
            return lines.startswith(text) or b"\n" + text in lines or b"\r" + text in lines

        self.awaited = [line for line in self.awaited if not has_come(line[1].encode(errors="surrogateescape"))]

    def hold(self, file: str, line: bytes) -> None:
        self.look_through(line)
        self.held.append((file, line.decode(errors="surrogateescape")))
