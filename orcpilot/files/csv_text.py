"""What a CSV file needs so that a spreadsheet shows it as it was written."""

BYTE_ORDER_MARK = "\ufeff"  # without it, Excel misreads UTF-8
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(cell: str | None) -> str:
    """A spreadsheet would run a cell that looks like a formula."""
    return f"'{cell}" if cell and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell or ""
