"""The portal's folders, which NEON's tools stack: one for each product and package, and in it one for each month."""

import os
import re
import shutil
from collections import defaultdict
from pathlib import Path

_DATA_FILE = re.compile(r"(NEON\.\w+\.\w+\.(DP1\.\d+\.\d+))\..*\.(\d{4}-\d\d)\.(basic|expanded)\.(\w+)\.csv")
_RELEASE = "PROVISIONAL"


def _link(file: Path, folder: Path) -> None:
    """A hard link takes no room, but a FAT drive has none."""
    try:
        os.link(file, folder / file.name)
    except OSError:
        shutil.copyfile(file, folder / file.name)


def _clear(product: Path, month_stem: str) -> None:
    """An earlier export of the month would be stacked too, and its rows counted twice."""
    for earlier in product.glob(f"{month_stem}.*.{_RELEASE}"):
        for file in earlier.glob("NEON.*.csv"):
            file.unlink()
        if not any(earlier.iterdir()):
            earlier.rmdir()


def link_into_folders(files: list[Path]) -> list[Path]:
    """Beside `files`, which stay where they are. Returns the folders to stack."""
    months: dict[tuple[str, ...], dict[Path, str]] = defaultdict(dict)
    for file in files:
        if found := _DATA_FILE.fullmatch(file.name):
            months[found.groups()[:4]][file] = found[5]
    products = set()
    for (stem, number, month, package), made in months.items():
        product = files[0].parent / f"NEON_{number}_{package}"
        _clear(product, f"{stem}.{month}.{package}")
        folder = product / f"{stem}.{month}.{package}.{max(made.values())}.{_RELEASE}"
        folder.mkdir(parents=True, exist_ok=True)
        described = (f for f in files if f.name.startswith((f"{stem}.variables.", f"{stem}.sensor_positions.")))
        for file in (*made, *described):
            _link(file, folder)
        products.add(product)
    return sorted(products)
