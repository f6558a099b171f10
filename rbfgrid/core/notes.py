"""What a run has to say besides its result."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Note:
    """A remark with a stable snake_case `code` for scripts. Warnings survive `-q`."""

    code: str
    message: str
    warning: bool


@dataclass
class Notes:
    """Collects notes once each, and passes them to `listener` as they arise."""

    listener: Callable[[Note], None] | None = None
    items: list[Note] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        """Something that may make the result wrong."""
        self.add(Note(code, message, warning=True))

    def tell(self, code: str, message: str) -> None:
        """A choice made on the user's behalf."""
        self.add(Note(code, message, warning=False))

    def add(self, note: Note) -> None:
        if note not in self.items:
            self.items.append(note)
            if self.listener:
                self.listener(note)
