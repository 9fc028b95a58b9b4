"""What the releases stored, as today's rows. It runs when a file is read, and rewrites none.

Nothing else knows a released format, and nothing here asks today's catalogue.
"""

from .asv_results import is_released, rows_in_asv_file
from .records import migrated, points_in_journal
from .samples import migrated_samples

__all__ = ["is_released", "migrated", "migrated_samples", "points_in_journal", "rows_in_asv_file"]
