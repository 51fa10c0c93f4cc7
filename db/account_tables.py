"""Who may use the web app. These change in place, outside the chain, which records each change but no secret."""

from sqlalchemy import BigInteger, Text
from sqlmodel import Field, SQLModel


class AccountRow(SQLModel, table=True):
    """Never deleted or renamed, since the chain knows a person by name."""

    __tablename__ = "account"
    id: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs={"autoincrement": False})
    name: str = Field(sa_type=Text)
    folded_name: str = Field(sa_type=Text, index=True, unique=True)
    role: str = Field(sa_type=Text)
    email: str | None = Field(sa_type=Text)
    password_hash: str = Field(sa_type=Text)
    password_set_by: str | None = Field(sa_type=Text)
    disabled_at: str | None = Field(sa_type=Text)


class TokenRow(SQLModel, table=True):
    """A key to the JSON API. Only its hash is kept."""

    __tablename__ = "token"
    id: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs={"autoincrement": False})
    account_id: int = Field(sa_type=BigInteger, foreign_key="account.id")
    label: str = Field(sa_type=Text)
    role: str = Field(sa_type=Text)
    sha256: str = Field(sa_type=Text, index=True, unique=True)
    made_at: str = Field(sa_type=Text)
    revoked_at: str | None = Field(sa_type=Text)


class RequestKeyRow(SQLModel, table=True):
    """An idempotency key of the JSON API, with the digest of its request and what came of that."""

    __tablename__ = "request_key"
    account_id: int = Field(
        primary_key=True, sa_type=BigInteger, foreign_key="account.id", sa_column_kwargs={"autoincrement": False}
    )
    key: str = Field(primary_key=True, sa_type=Text)
    request: str = Field(sa_type=Text)
    made_at: str = Field(sa_type=Text)
    entry_id: int | None = Field(sa_type=BigInteger)
    answer: str | None = Field(sa_type=Text)


ACCOUNT, TOKEN, REQUEST_KEY = (SQLModel.metadata.tables[name] for name in ("account", "token", "request_key"))
