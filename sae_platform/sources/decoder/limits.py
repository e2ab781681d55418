"""Limits on input. The national 5-year PUMS person file is about 2 GB zipped, 10 GB unpacked, 290 columns."""

FILE_BYTES = 64 * 2**30
UNPACKED_BYTES = 128 * 2**30
# A gzip file does not state its size, so a bomb is known by its ratio. Real tables pack 3 to 40 times.
PACKING_RATIO = 200
# This is less than the reader takes in before it parses a row.
RATIO_APPLIES_FROM = 12 * 2**20
COLUMNS = 20_000
CELL_CHARACTERS = 65_536
LINE_CHARACTERS = 4 * 2**20
# Workbooks, JSON and fixed-width text cannot be read a piece at a time.
WHOLE_FILE_BYTES = 96 * 2**20
JSON_BYTES = 48 * 2**20
CELLS_IN_MEMORY = 8_000_000
# Borders on every row of a few columns make 250 MB of empty cells, which are dropped as they are unpacked.
FORMATTED_WORKBOOK_BYTES = 320 * 2**20
# A workbook stores a text once, however many cells have it, but each cell's is a copy in memory.
WORKBOOK_TEXT_BYTES = 128 * 2**20
SHEETS = 2_000
HEADER_WITHIN_ROWS = 100


def size(count: int) -> str:
    """A byte count in the unit that people would use."""
    return f"{count / 2**30:,.0f} GB" if count >= 2**30 else f"{count / 2**20:,.0f} MB"
