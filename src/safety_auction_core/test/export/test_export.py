"""The files that are uploaded to the testbed."""

from safety_auction_core.export.upload import write_upload
from safety_auction_core.generate.layouts import ring


def test_an_upload_carries_the_testbeds_margins(tmp_path):
    write_upload(ring(2), tmp_path)
    text = (tmp_path / "main.py").read_text()
    assert all(key in text for key in ("delay: 0.1", "pose_error: 0.005", "heading_error: 0.02"))
