"""The stored settings gain keys for backups and for mail through Microsoft 365.

No table changes. An earlier release cannot read those keys, and the new format tells it to say so.
"""

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    pass
