"""One fault at one command of the short campaign."""

from contextlib import suppress

from schottkylab.core.errors import BenchError
from tests.support.campaign import BENCH, Campaign, assert_same_within_noise

KINDS = ("timeout", "late_reply", "drop", "garbled_block", "short_block", "error", "power_cycle", "leftover_settings")


def clean_run(folder):
    """How many commands the campaign sends, and what it measures."""
    with Campaign(folder) as campaign:
        campaign.run()
        return len(campaign.simulator.commands), campaign.measurements


def survive(folder, store, kind, at, expected):
    with Campaign(folder, bench=BENCH, store=store) as campaign:
        campaign.inject(kind, at=at)
        with suppress(BenchError):
            campaign.run()
        assert campaign.simulator.fired
        if campaign.record.state != "done":
            campaign.assert_safe()
            campaign.run()
        campaign.assert_safe()
        assert campaign.record.state == "done"
        assert_same_within_noise(campaign.measurements, expected)
