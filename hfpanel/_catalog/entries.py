"""``data_catalog.yaml``: names for stores, raw files and simulations."""

import contextlib
import glob
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from .._core.errors import HfpanelError, check_choice, suggestion
from .._core.options import PANEL_DEFAULTS, ROLES, parse_target
from .._core.running.execute import Executor
from .._core.yaml_files import check_keys, read_yaml
from .._jobs.results import open_results
from .._questions.screen.options import DEFAULTS, ScreenOptions
from .._reading.public import PRICE_OPTIONS, read_prices, read_returns
from .._reading.resampling import resample
from .._reading.settings import Settings
from .._reading.side.metadata import with_metadata
from .._simulation.demo import DEMOS
from .._simulation.simulate import simulate
from .._storage.folder import Folder
from .._storage.panels import open_panel
from .._storage.root import read_layout

FILE_NAME = "data_catalog.yaml"
_SIMULATION_OPTIONS = ("replications", "days", "seed", "beta_min", "assets", "trading", "noise")
_INTAKE_ARGUMENTS = ("chunks", "consolidated", "decode_timedelta")


@dataclass(frozen=True)
class Entry:
    """A source of a panel."""

    kind: str  # "store", "prices", "returns" or "simulation"
    source: Any
    options: dict[str, Any] = field(default_factory=dict)
    description: str = ""
    assets: str | None = None
    screen: dict[str, Any] = field(default_factory=dict)
    every: str | None = None  # longer bars for what is already a panel

    def open(self) -> xr.Dataset:
        if self.kind == "store":
            layout = read_layout(Folder(self.source, self.options))
            opener: Any = open_results if layout and layout.kind == "results" else open_panel
            ds = opener(self.source, storage_options=self.options)
        elif self.kind == "simulation":
            ds = (
                DEMOS[self.source]()
                if self.source in DEMOS
                else simulate(self.source, **self.options)
            )
        else:
            reader: Any = read_prices if self.kind == "prices" else read_returns
            ds = reader(self.source, **self.options)
            ds.encoding["source"] = str(self.source)
        return self._with_extras(ds)

    @contextlib.contextmanager
    def streamed(
        self, scratch: str | None = None, executor: Executor | None = None
    ) -> Iterator[xr.Dataset]:
        """The panel, lazy even if it is read from files, for the length of a ``with`` block."""
        from .._reading.pipeline import read

        if self.kind not in ("prices", "returns"):
            yield self.open()
            return
        settings = Settings(quantity=self.kind, **self.options)
        with read(self.source, settings, executor or Executor(here=True), scratch) as ds:
            yield self._with_extras(ds)

    def is_present(self) -> bool:
        """False if the entry names local files, and there are none."""
        paths = self.source if isinstance(self.source, list) else [self.source]
        found = ("://" in p or os.path.exists(p) or glob.glob(p, recursive=True) for p in paths)
        return self.kind == "simulation" or all(found)

    def _with_extras(self, ds: xr.Dataset) -> xr.Dataset:
        ds = with_metadata(ds, self.assets) if self.assets else ds
        ds = resample(ds, self.every) if self.every else ds
        if self.screen and "returns" in ds:
            ds.attrs[PANEL_DEFAULTS] = json.dumps(self.screen)
        return ds


DEMO = Entry(
    "simulation",
    "demo",
    description="A synthetic year: a market response and 271 portfolios with known drivers",
    screen={"response": "Market", "at": "10:00"},
)
_BUILT_IN = {
    "demo": DEMO,
    "demo-changing": Entry(
        "simulation",
        "demo-changing",
        description="A synthetic half year: a fund whose drivers change, among the same portfolios",
        screen={"response": "Fund", "at": "10:00"},
    ),
}


def _path(value: Any, where: str, folder: Path, pattern: bool = False) -> Any:
    """A path or URL, or a list of them, made independent of the working folder."""
    if isinstance(value, list) and pattern:
        return [_path(each, where, folder, pattern) for each in value]
    if not isinstance(value, str | int):
        raise HfpanelError(f"{where} is missing, or is not a path. Give one.")
    text = re.sub(r"^\{\{\s*CATALOG_DIR\s*\}\}/*", "", str(value))
    if "{{" in text:
        raise HfpanelError(f"{where} is a template, of which only a leading CATALOG_DIR is known.")
    if "://" in text:
        return text
    if pattern and glob.escape(text) != text and not (folder / text).exists():
        folder = Path(glob.escape(str(folder)))
    return str(folder / os.path.expanduser(text))


def _screen_defaults(given: Any, where: str) -> dict[str, Any]:
    screen = check_keys(given or {}, f"{where}.screen", ["response", "weights", "at", *DEFAULTS])
    for name in ("response", *ROLES):
        if (labels := screen.get(name)) is not None:
            if isinstance(labels, dict):
                raise HfpanelError(
                    f"{where}.screen.{name} takes labels. A portfolio goes under weights."
                )
            screen[name] = [*map(str, labels)] if isinstance(labels, list) else str(labels)
    if "weights" in screen:
        screen["weights"] = check_keys(screen["weights"], f"{where}.screen.weights", None)
        if "response" in screen:
            raise HfpanelError(f"{where}.screen gives both response and weights. Keep one.")
    if isinstance(at := screen.get("at"), list):
        screen["at"] = [parse_target(each) if isinstance(each, str) else each for each in at]
    try:
        ScreenOptions(**{name: screen[name] for name in DEFAULTS.keys() & screen})
    except HfpanelError as error:
        raise HfpanelError(f"In {where}.screen: {error}") from None
    return screen


def _entry(section: str, given: Any, where: str, folder: Path) -> Entry:
    common = ["description", "assets", "screen"]
    if section == "sources":
        given = check_keys(given, where, ["description", "driver", "args", "metadata"])
        check_choice(f"driver in {where}:", given.get("driver"), ["zarr"])
        valid = ["urlpath", "storage_options", *_INTAKE_ARGUMENTS]
        args = check_keys(given.get("args") or {}, f"{where}.args", valid)
        given |= check_keys(given.get("metadata") or {}, f"{where}.metadata", common)
        kind, source = "store", _path(args.get("urlpath"), f"{where}.args.urlpath", folder)
        options = check_keys(args.get("storage_options") or {}, f"{where}.storage_options", None)
    elif section == "files":
        given = check_keys(given, where, ["path", "holds", "options", *common])
        kind, source = (
            given.get("holds", "prices"),
            _path(given.get("path"), f"{where}.path", folder, True),
        )
        check_choice(f"holds in {where}:", kind, ("prices", "returns"))
        valid = [*PRICE_OPTIONS, *["units"] * (kind == "returns")]
        options = check_keys(given.get("options") or {}, f"{where}.options", valid)
        if "metadata" in options:
            options["metadata"] = _path(options["metadata"], f"{where}.options.metadata", folder)
    else:
        given = check_keys(given, where, ["design", "options", *common])
        kind, source = "simulation", given.get("design")
        valid = [] if str(source) in DEMOS else list(_SIMULATION_OPTIONS)
        options = check_keys(given.get("options") or {}, f"{where}.options", valid)
    assets = given.get("assets") and _path(given["assets"], f"{where}.assets", folder)
    description = " ".join(str(given.get("description") or "").split())
    return Entry(
        kind, source, options, description, assets, _screen_defaults(given.get("screen"), where)
    )


def find_catalog(catalog: str | os.PathLike[str] | None) -> Path | None:
    """The file given, or named by HFPANEL_CATALOG, or nearest at or above the working folder."""
    if given := catalog or os.environ.get("HFPANEL_CATALOG"):
        file = Path(given).expanduser().absolute()
        return file / FILE_NAME if file.is_dir() else file
    nearby = (folder / FILE_NAME for folder in (Path.cwd(), *Path.cwd().parents))
    return next((file for file in nearby if file.is_file()), None)


def read_catalog(catalog: str | os.PathLike[str] | None) -> dict[str, Entry]:
    """Every entry, checked. The demos are always among them."""
    entries: dict[str, Entry] = {}
    if file := find_catalog(catalog):
        sections = ("sources", "files", "simulations")
        content = check_keys(read_yaml(file), str(file), [*sections, "description", "metadata"])
        for section in sections:
            for name, given in check_keys(
                content.get(section) or {}, f"{file}: {section}", None
            ).items():
                if name in entries:
                    raise HfpanelError(f"{file} has two entries named {name!r}. Rename one.")
                entries[name] = _entry(section, given, f"{file}: {section}.{name}", file.parent)
    return entries | {name: entries.get(name, each) for name, each in _BUILT_IN.items()}


def load(name: str, catalog: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """Open what a catalog names: a store, raw files, or a simulation.

    The entry's asset metadata is attached, and its screening options become the panel's defaults.

    Parameters
    ----------
    name
        An entry's name. ``"demo"`` and ``"demo-changing"`` are synthetic, and need no catalog.
    catalog
        The file. By default the one that the environment variable ``HFPANEL_CATALOG`` names, or
        else the nearest ``data_catalog.yaml`` at or above the working folder.

    Returns
    -------
    xarray.Dataset
        The panel. A store or a simulation is lazy, and raw files are read into memory.

    Examples
    --------
    >>> import hfpanel
    >>> dict(hfpanel.load("demo").returns.sizes)
    {'day': 251, 'minute': 390, 'asset': 271}
    """
    entries = read_catalog(catalog)
    if name not in entries:
        where = find_catalog(catalog) or f"the built-in catalog (no {FILE_NAME} was found)"
        raise HfpanelError(f"There is no {name!r} in {where}. {suggestion(name, entries)}")
    return entries[name].open()
