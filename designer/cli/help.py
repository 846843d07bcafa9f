"""A command's ``--help``: an example, the flags that most people need, and then the rest by subject."""

import argparse
from dataclasses import dataclass, field, replace
from typing import Any, Self

_FIRST, _LAST = "most people need", "other"

# Each command's example, and the flags that come first in its help.
_USUAL = {
    "sweep": ("camera --images photos", "--images --name --require --resume"),
    "design": (
        "--images photos --tile 4x2 --max-filters 4 --noise 4",
        "--images --tile --max-filters --noise --illuminant --dyes --electrons --full-well --require --name",
    ),
    "review": (
        "my-order --report review.html",
        "--against --report --images --require --lamps --demosaicker",
    ),
    "export": ("my-order --out design", "--out --sensor-size --force"),
    "train": ("my-order --demosaicker adaptive --out camera", "--out --demosaicker --images --force"),
    "compare": ("my-order bayer x-trans --report comparison.html", "--report --images --noise --demosaicker"),
    "results": ("--report report.html", "--report --list --csv"),
    "ui": ("my-order", ""),
    "inspect": ("photos", ""),
    "mosaic": ("camera photo.png --electrons 1000 --out raw.tiff", "--out --noise --electrons --illuminant"),
    "demosaic": ("camera raw.tiff --out result.png", "--out --demosaicker --illuminant"),
    "evaluate": ("bayer x-trans --images photos --noise 4", "--images --noise --demosaicker"),
    "show": ("x-trans", ""),
    "list": ("", ""),
    "reproduce": ("condat --images kodak", "--images --out"),
    "serve": ("--data-root scenes", "--port --data-root"),
}
COMMANDS = tuple(_USUAL)


@dataclass(frozen=True)
class Flags:
    """It takes a command's arguments as argparse does, and then adds them in the order of the help."""

    subject: tuple[str, str | None] = (_LAST, None)
    given: list[tuple[tuple[str, str | None], str, dict[str, Any]]] = field(default_factory=list)

    def add_argument(self, name: str, **options: Any) -> None:
        self.given.append((self.subject, name, options))

    def add_argument_group(self, title: str, description: str | None = None) -> Self:
        return replace(self, subject=(title, description))

    def add_to(self, parser: argparse.ArgumentParser, command: str) -> None:
        example, first = _USUAL[command]
        parser.description = f"{parser.description}\n\nexample: cfa {command} {example}".rstrip()
        parser.formatter_class = argparse.RawDescriptionHelpFormatter
        subjects = sorted(dict.fromkeys(subject for subject, _, _ in self.given), key=lambda s: s[0] == _LAST)
        groups = {subject: parser.add_argument_group(*subject) for subject in [(_FIRST, None), *subjects]}
        for subject, name, options in self.given:
            group = groups[(_FIRST, None) if name in first.split() else subject]
            (group if name.startswith("-") else parser).add_argument(name, **options)
        words = [
            {"?": "[{}]", "*": "[{} ...]", "+": "{} ..."}.get(options.get("nargs", ""), "{}").format(
                options.get("metavar", name.upper())
            )
            for _, name, options in self.given
            if not name.startswith("-")
        ]
        words += [
            f"{name} {options['metavar']}" for _, name, options in self.given if options.get("required")
        ]
        parser.usage = " ".join(["%(prog)s", *words, "[flags]"])
