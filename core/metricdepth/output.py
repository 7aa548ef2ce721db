"""Writing results as the commands do: whole or not at all, and safe to open in a spreadsheet."""

from metricdepth._base.disk import refuse_read_only, write_whole
from metricdepth._reading.output import csv_lines, write_text
from metricdepth._reading.saving import as_rows, write_objects

__all__ = ["as_rows", "csv_lines", "refuse_read_only", "write_objects", "write_text", "write_whole"]
