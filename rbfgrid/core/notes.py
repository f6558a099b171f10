"""What a run has to say besides its result."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Note:
    """A remark with a stable snake_case `code` for scripts. Warnings survive `-q`."""

    code: str
    message: str
    warning: bool
    about: str | None = None  # another input, if it says nothing of the DEM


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

    def about(self, subject: str) -> "Notes":
        return Notes(lambda note: self.add(replace(note, about=subject)))

    def add(self, note: Note) -> None:
        if note not in self.items:
            self.items.append(note)
            if self.listener:
                self.listener(note)
