"""Writing a site file and its calibration, so that nothing that a person typed is lost."""

import hashlib
import os
import re
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import yaml

from hil.output.files import Outputs, has_folder
from mustard.correction.calibration import Calibration, Record
from mustard.correction.storage import save_calibration
from mustard.scenario.loading import LARGEST_FILE_BYTES, dump_scenario
from mustard.scenario.model import Scenario

USUAL_PATH = Path("site.yaml")

_SEAL = b"# Written by mustard fit, which tells later edits by this sum: "


class SiteFile:
    """Making one claims the path, or `USUAL_PATH` if the user named none."""

    def __init__(self, outputs: Outputs, path: Path | None) -> None:
        self._outputs, self.path = outputs, path or USUAL_PATH
        self._staged = outputs.claim(self.path, named=path is not None or _was_fitted(_text_of(self.path)))
        self._real = Path(os.path.realpath(self.path)) if self.path.is_symlink() else self.path

    @property
    def report_path(self) -> Path | None:
        """Beside the site file, unless that is a device."""
        return self._real.with_suffix(".report.html") if has_folder(self.path) else None

    def write(self, scenario: Scenario, calibration: Calibration) -> list[str]:
        """Returns what to tell the user once the files are in place."""
        said, stored = [f"Wrote {self.path}, with no calibration: that needs a folder to lie in."], None
        if has_folder(self.path):
            kept = self._keep_old_text()
            stored = self._calibration_path(is_kept=kept is not None)
            save_calibration(self._outputs.claim(stored), calibration)
            said = [f"Wrote {self.path} and {stored}; keep them together."]
            if kept:
                said.append(f"{self.path} may have been typed or edited, so its old text is kept as {kept}.")
        site = scenario.model_copy(update={"calibration": stored and stored.absolute()})
        # No relative path holds both from a link and from its file in another folder, nor from a device.
        is_relative = stored is not None and self._real.parent.resolve() == self.path.parent.resolve()
        text = dump_scenario(site, self.path.parent if is_relative else None) + _base_comment(calibration.record)
        self._staged.write_bytes(_sealed(text.encode()))
        return said

    def _keep_old_text(self) -> Path | None:
        text = _text_of(self._real)
        if not self._real.is_file() or not self._real.stat().st_size or text == _sealed(text.rpartition(_SEAL)[0]):
            return None
        names = (self._real.with_stem(f"{self._real.stem}.kept-{number}") for number in count(1))
        kept = next(name for name in names if not os.path.lexists(name))
        shutil.copy2(self._real, self._outputs.claim(kept))
        return kept

    def _calibration_path(self, is_kept: bool) -> Path:
        """`SITE.calibration.npz`, or `SITE.2.calibration.npz` and so on while another scenario there needs that one."""
        folder, stem = self._real.parent, self._real.stem
        beside = [path for path in folder.glob("*") if path.suffix.lower() in (".yaml", ".yml", self._real.suffix)]
        staying = [path for path in beside if is_kept or os.path.realpath(path) != os.path.realpath(self._real)]
        texts = b"\n".join(_text_of(path).replace(b"\0", b"") for path in staying)  # UTF-16 too
        names = (f"{stem}{f'.{number}' if number > 1 else ''}.calibration.npz" for number in count(1))
        unused = (name for name in names if not re.search(rb"(?<![\w.-])" + re.escape(os.fsencode(name)), texts))
        return next(folder / name for name in unused if self._outputs.may_replace(folder / name))


def _base_comment(record: Record) -> str:
    """For the reader, who must give a solver the same base. The calibration holds what Mustard checks."""
    if not (record.base and record.base.position_ecef_m and record.position_ecef_m):
        return ""
    base, own = (
        ",".join(f"{axis:.4f}" for axis in one) for one in (record.base.position_ecef_m, record.position_ecef_m)
    )
    name = f" {record.base.marker!a}" if record.base.marker else ""
    return f"# Learnt against the base{name}, whose antenna was taken to be at {base}.\n# This one was then at {own}.\n"


def _sealed(text: bytes) -> bytes:
    return text + _SEAL + hashlib.sha256(text).hexdigest()[:16].encode() + b"\n"


def _text_of(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= LARGEST_FILE_BYTES:
            return path.read_bytes()
    return b""


def _was_fitted(text: bytes) -> bool:
    """Release 0.1.0 set no seal. Its sites name a calibration, and are laid out exactly as it lays YAML out."""
    if _SEAL in text:
        return True
    if not re.search(rb"\bcalibration: [^:]*\.calibration\.npz", text):
        return False
    with suppress(yaml.YAMLError, ValueError):
        data = yaml.safe_load(text)
        laid_out = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
        return laid_out.splitlines() == text.decode().splitlines()
    return False
