"""A reader for each workbook format. Each gives a sheet as a frame with a row for each cell."""
