"""How a run says where it is."""


class Progress:
    """Hears of each stage of a run. This base class shows nothing."""

    def stage(self, name: str, total: int | None = None) -> None:
        """A stage of `total` steps begins, and the one before it is over."""

    def advance(self, amount: int = 1) -> None:
        """Steps of the present stage are done. Any thread may call this."""
