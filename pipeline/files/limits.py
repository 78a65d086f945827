"""Size limits, far above real files. A larger file is refused before it can fill memory."""

MIB = 1 << 20

LINE_BYTES = 1 * MIB
GZIP_BYTES = 128 * MIB  # unpacked; a larger file is held to GZIP_RATIO
GZIP_RATIO = 250  # unpacked to packed: blank lines reach 1,000
COLUMNS = 1_000
WORKBOOK_BYTES = 2_048 * MIB  # unpacked
WORKBOOK_CELLS = 60_000_000  # of one sheet's used range
WORKBOOK_ELEMENT_BYTES = 64 * MIB  # XML that is held in memory whole: a row, or the styles
REPEATED_CELLS = 5_000_000  # cells that a sheet stores only as a repeat count
TABLE_BYTES = 20 * MIB  # a mortality table in any format, XML included, or a basis
SMALL_SHEET_CELLS = 1_000_000  # filled, in a sheet of a basis
TABLE_ROWS = 10_000
ARITHMETIC_CHARACTERS = 500
ARITHMETIC_DEPTH = 10  # brackets and signs inside each other
HEADER_ROWS = 100  # how far down a header is looked for
