"""What must be known of a sheet before it is read."""

from epdt.wire.errors import Malformed

MAX_CELLS = 5_000_000  # in the rectangle from A1 to the last row and column that hold anything
MAX_SHEETS = 64

ENCRYPTED = "is protected by a password; save a copy without one"


def damaged(cause: object) -> Malformed:
    return Malformed(f"is a workbook that cannot be read ({str(cause)!r:.100}); save it as .xlsx")


class Survey:
    """Rows and columns count from 0."""

    def __init__(self, place: int) -> None:
        if place >= MAX_SHEETS:
            raise Malformed(f"has more than {MAX_SHEETS} sheets")
        self.faults: dict[tuple[int, int], str] = {}  # why each of these cells has no value
        self._place = place
        self._rows = self._columns = 0

    def filled(self, row: int, column: int) -> None:
        self._rows, self._columns = max(self._rows, row + 1), max(self._columns, column + 1)
        if self._rows * self._columns > MAX_CELLS:
            raise Malformed(
                f"sheet {self._place + 1} reaches row {self._rows} and column {self._columns}, "
                f"which is more than {MAX_CELLS:,} cells; delete what lies beyond the table"
            )

    def failed(self, row: int, column: int, why: str) -> None:
        self.filled(row, column)
        self.faults[row, column] = why
