"""The settings of a server. Each is also a `MOMENTMIX_*` variable."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from momentmix.errors import InvalidInput

MIB = 2**20

Scope = Literal["read", "write", "admin"]
SCOPES: tuple[Scope, ...] = ("read", "write", "admin")
"""Each scope includes those before it."""


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Listed = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


class Variables(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MOMENTMIX_", env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls, **given: Any) -> Self:
        """The environment's settings, overridden by those given that are not None."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]  # Its input may be a secret, so only its message is shown.
            name, message = str(fault["loc"][0]), fault["msg"].removeprefix("Value error, ")
            variable = f"{cls.model_config['env_prefix']}{name.upper()}"
            raise InvalidInput(f"{name} ({variable}): {message.rstrip('.')}.") from None


class Config(Variables):
    host: str = Field(default="127.0.0.1", min_length=1, description="The address to listen on.")
    port: int = Field(default=8000, ge=1, le=65535, description="The port to listen on.")
    data_dir: Path = Field(default=Path("momentmix-data"), description="The embedded store's folder.")
    redis_url: str | None = Field(
        default=None, repr=False, description="An outside Redis 7+, Valkey or cluster node to use instead."
    )
    workers: int = Field(default=1, ge=1, le=64, description="The number of API processes.")
    fold_workers: int = Field(
        default=1, ge=0, le=64, description="The number of worker processes; 0 serves the API alone."
    )
    demo: bool = Field(default=False, description="Feed three simulated streams.")

    read_tokens: Listed = Field(default=(), repr=False, description="Tokens that may read, comma-separated.")
    write_tokens: Listed = Field(
        default=(), repr=False, description="Tokens that may also create and ingest."
    )
    admin_tokens: Listed = Field(
        default=(), repr=False, description="Tokens that may also delete streams and change their settings."
    )
    allow_unauthenticated: bool = Field(
        default=False, description="Listen beyond loopback even though no token is set."
    )
    allowed_hosts: Listed = Field(
        default=(), description="With no token set: the Host names to answer besides localhost and addresses."
    )

    max_body_bytes: int = Field(default=64 * MIB, ge=1, description="The largest request body, as sent.")
    max_inflated_bytes: int = Field(default=64 * MIB, ge=1, description="The largest body once decompressed.")
    max_streams: int = Field(default=100_000, ge=1, description="The most streams that the store holds.")
    max_backlog_bytes: int = Field(
        default=64 * MIB, ge=1, description="The size of a stream's log at which batches get 429."
    )
    idempotency_keys: int = Field(
        default=30_000, ge=1, description="How many of its latest idempotency keys a stream remembers."
    )
    max_store_bytes: int = Field(default=0, ge=0, description="The embedded store's memory cap; 0 for none.")
    cache_bytes: int = Field(default=256 * MIB, ge=0, description="Each process's cache of stored sketches.")
    store_timeout: float = Field(
        default=5, gt=0, le=3600, description="The seconds after which a silent store counts as down."
    )
    min_replicas: int = Field(
        default=0, ge=0, description="How many of the store's replicas must have a batch before its reply."
    )

    watch_seconds: float = Field(
        default=3, ge=0, description="The seconds after which rows too few for a fold are judged for events."
    )
    silent_seconds: float = Field(
        default=30, gt=0, description="The shortest pause after which a regular source counts as silent."
    )
    webhook_url: str | None = Field(
        default=None, repr=False, pattern="^https?://[^/ ]+", description="Where workers POST each event."
    )
    metrics_streams: Listed = Field(
        default=("*",), description="The streams, as patterns, whose regimes and events /metrics exports."
    )
    embedding_model: str | None = Field(
        default=None, description="The sentence model for streams with `embeddings`: a hub name or a folder."
    )

    metrics_port: int | None = Field(
        default=None, ge=1, le=65535, description="The port of the metrics of `momentmix worker`."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="The least severe level to log; debug adds a line for each request."
    )
    log_format: Literal["auto", "json", "text"] = Field(
        default="auto", description="The form of log lines; auto is text on a terminal and JSON elsewhere."
    )

    @property
    def tokens(self) -> dict[str, Scope]:
        return {token: scope for scope in SCOPES for token in getattr(self, f"{scope}_tokens")}

    def token(self, scope: Scope) -> str | None:
        """The weakest token that has this scope."""
        return next(
            (token for token, own in self.tokens.items() if own in SCOPES[SCOPES.index(scope) :]), None
        )

    @property
    def url(self) -> str:
        """Where a client on this machine finds the API."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    @field_validator("port", "metrics_port", mode="before")
    @classmethod
    def _ignore_service_links(cls, port: Any, info: ValidationInfo) -> Any:
        """Kubernetes sets MOMENTMIX_PORT=tcp://... in every pod beside a Service called momentmix."""
        is_link = isinstance(port, str) and port.startswith(("tcp://", "udp://", "sctp://"))
        return cls.model_fields[str(info.field_name)].default if is_link else port

    @field_validator("min_replicas")
    @classmethod
    def _need_an_outside_store(cls, replicas: int, info: ValidationInfo) -> int:
        if replicas and not info.data.get("redis_url"):
            raise ValueError("The embedded store has no replicas. Give MOMENTMIX_REDIS_URL too")
        return replicas

    @field_validator("read_tokens", "write_tokens", "admin_tokens")
    @classmethod
    def _fit_a_header(cls, tokens: tuple[str, ...]) -> tuple[str, ...]:
        if not all(token and all("!" <= character <= "~" for character in token) for token in tokens):
            raise ValueError("A token holds printable ASCII characters and no spaces")
        return tokens

    @field_validator("redis_url")
    @classmethod
    def _name_a_store(cls, url: str | None) -> str | None:
        try:
            parts = urlsplit(url or "redis://")
            valid = parts.scheme in ("redis", "rediss", "unix") and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("Write it as redis://host:6379, rediss://host:6379 or unix:///path")
        return url
