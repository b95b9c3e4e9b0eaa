"""The live page as one document. Its own code is in web/, and what it shares in reports/web/."""

from __future__ import annotations

import base64
import hashlib
from pathlib import Path
from string import Template

from safety_auction_core.reports.floor_data import SHARED_SCRIPTS, SHARED_STYLES

_WEB = Path(__file__).with_name("web")
_SCRIPTS = ("link.js", "drawing.js", "alerts.js", "feed.js", "watch.js", "editor.js", "live.js")


def live_page() -> tuple[str, str]:
    """Return the HTML, and a content security policy under which only that very code runs."""
    styles = _joined(*SHARED_STYLES, _WEB / "live.css")
    scripts = _joined(*SHARED_SCRIPTS, *(_WEB / name for name in _SCRIPTS))
    policy = (
        f"default-src 'none'; script-src {_digest(scripts)}; style-src {_digest(styles)}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )
    return Template(_joined(_WEB / "live.html")).substitute(styles=styles, scripts=scripts), policy


def _joined(*files: Path) -> str:
    return "\n".join(file.read_text("utf-8") for file in files)


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
