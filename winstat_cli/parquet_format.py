"""How a Parquet file ends, and the codes and the numbers of fields that are used here, as parquet.thrift gives them."""

MAGIC = b"PAR1"
DOUBLE = 5
DATA_PAGE = 0
PLAIN, RLE = 0, 3
UNCOMPRESSED, SNAPPY, ZSTD = 0, 1, 6


class FileMetaData:
    NUM_ROWS, ROW_GROUPS = 3, 4


class RowGroup:
    COLUMNS, TOTAL_BYTE_SIZE, NUM_ROWS, FILE_OFFSET, TOTAL_COMPRESSED_SIZE = 1, 2, 3, 5, 6


class ColumnChunk:
    FILE_OFFSET, META_DATA = 2, 3


class ColumnMetaData:
    TYPE, ENCODINGS, PATH_IN_SCHEMA, CODEC, NUM_VALUES = 1, 2, 3, 4, 5
    TOTAL_UNCOMPRESSED_SIZE, TOTAL_COMPRESSED_SIZE = 6, 7
    DATA_PAGE_OFFSET, DICTIONARY_PAGE_OFFSET = 9, 11
    PAGE_OFFSETS = frozenset({DATA_PAGE_OFFSET, DICTIONARY_PAGE_OFFSET})


class PageHeader:
    TYPE, UNCOMPRESSED_PAGE_SIZE, COMPRESSED_PAGE_SIZE, DATA_PAGE_HEADER = 1, 2, 3, 5
    DATA_PAGE_HEADER_V2 = 8


class DataPageHeader:
    """That of version 2 has NUM_VALUES in the same field."""

    NUM_VALUES, ENCODING, DEFINITION_LEVEL_ENCODING, REPETITION_LEVEL_ENCODING = 1, 2, 3, 4


def footer_span(data: bytes | memoryview) -> slice:
    """A file ends with its footer, the length of that in 4 bytes, and MAGIC."""
    stop = len(data) - 4 - len(MAGIC)
    return slice(stop - int.from_bytes(data[stop : stop + 4], "little"), stop)


def with_trailer(footer: bytes) -> bytes:
    return footer + len(footer).to_bytes(4, "little") + MAGIC
