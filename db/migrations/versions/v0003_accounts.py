"""Accounts, their tokens and idempotency keys, and notices that are addressed to them."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _id() -> sa.Column[int]:
    return sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False)


def _texts(*names: str, nullable: bool = False) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=nullable) for name in names]


def upgrade() -> None:
    op.create_table(
        "account",
        _id(),
        *_texts("name", "folded_name", "role", "password_hash"),
        *_texts("email", "password_set_by", "disabled_at", nullable=True),
    )
    op.create_index("ix_account_folded_name", "account", ["folded_name"], unique=True)
    op.create_table(
        "token",
        _id(),
        sa.Column("account_id", sa.BigInteger, sa.ForeignKey("account.id"), nullable=False),
        *_texts("label", "role", "sha256", "made_at"),
        *_texts("revoked_at", nullable=True),
    )
    op.create_index("ix_token_sha256", "token", ["sha256"], unique=True)
    op.create_table(
        "request_key",
        sa.Column("account_id", sa.BigInteger, sa.ForeignKey("account.id"), primary_key=True, autoincrement=False),
        sa.Column("key", sa.Text, primary_key=True),
        *_texts("request", "made_at"),
        sa.Column("entry_id", sa.BigInteger),
        *_texts("answer", nullable=True),
    )
    op.add_column("notice", sa.Column("recipients", sa.Text))
