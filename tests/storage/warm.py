"""The fork server imports this, so that each child starts with all that a write loads."""

import tempfile

from hfpanel import append_panel, write_panel

from .test_stores import PANEL

with tempfile.TemporaryDirectory() as folder:
    write_panel(PANEL.isel(day=[0]), f"{folder}/a.zarr")
    append_panel(PANEL.isel(day=[1]), f"{folder}/a.zarr")
