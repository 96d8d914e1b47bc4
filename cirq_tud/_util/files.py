"""Reading text as people save it, and writing files so that nothing is lost."""

from __future__ import annotations

import codecs
import json
import os
import re
import secrets
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief, choose, whole_number

PathLike = str | os.PathLike[str]

_COMMENT = re.compile(r"""(?m)^((?:[^"'#\n]|"[^"\n]*"|'[^'\n]*')*+)#.*$""")
# Strings and comments are matched only so that what is inside them is passed over.
_BARE_KEY = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"""|\Z)|"(?:\\.|[^"\\\n])*+"?'
    r"|'''.*?(?:'''|\Z)|'[^'\n]*+'?|#[^\n]*"
    r"|(?P<key>[\w-]++)(?=[ \t]*=)|[\w-]+",
    re.DOTALL,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of quotes, spaces and minus signs.
_TYPOGRAPHY = str.maketrans(
    {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'", "\u2212": "-", "\u2013": "-"}
    | {"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None}
)


def read_bytes(path: PathLike, limit: int = limits.MAX_FILE_BYTES) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    try:
        if Path(path).exists() and not (Path(path).is_file() or Path(path).is_fifo()):
            raise TudError("is not a file")
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except TudError:
        raise
    except (OSError, ValueError) as error:
        raise TudError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit:
        raise TudError(f"is larger than the limit of {limit // 2**20} MiB")
    return data


def read_text(path: PathLike, limit: int = limits.MAX_FILE_BYTES) -> str:
    """The decoded text of a file of at most `limit` bytes."""
    return decode(read_bytes(path, limit))


def decode(data: bytes, fallback: str | None = None) -> str:
    """The text of bytes in any Unicode encoding, with its line ends made uniform.

    Args:
        data: A file's content.
        fallback: A code page to assume otherwise, where a wrong guess cannot change a number.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # Which code page it is matters only if the odd bytes are outside comments.
        text = data.decode(fallback or "latin-1", errors="replace")
        text = text if fallback else _COMMENT.sub(r"\1", text)
        if not (fallback or text.isascii()):
            line = data.count(b"\n", 0, error.start) + 1
            raise TudError(f"line {line} is not UTF-8 or UTF-16 text: save it as UTF-8") from None
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
    if not text.strip():
        raise TudError("is empty")
    return text


def read_table(path: PathLike, limit: int = limits.MAX_FILE_BYTES) -> dict[str, Any]:
    """A TOML or JSON document."""
    text = read_text(path, limit)
    is_json = text.lstrip("\ufeff \t\n").startswith("{") or Path(path).suffix.lower() == ".json"
    try:
        try:
            document = _parse(text, is_json)
        except ValueError:
            plain = text.translate(_TYPOGRAPHY)
            document = _parse(plain if is_json else _with_quoted_keys(plain), is_json)
        _check_nesting([document])
    except RecursionError:
        raise TudError(f"is nested more than {limits.MAX_NESTING} levels deep") from None
    except ValueError as error:
        raise TudError(f"is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if not isinstance(document, dict):
        raise TudError(f"must hold a table of keys, not {brief(document)}")
    return document


def known_keys(table: Any, keys: Iterable[str]) -> dict[str, Any]:
    """The table with its keys spelled as `keys` spells them. Any other key is an error."""
    if not isinstance(table, Mapping):
        raise TudError(f"expected a table of keys, not {brief(table)}")
    known = list(keys)
    return _without_repeats([(choose(key, known, "key"), value) for key, value in table.items()])


def has_key(value: Any, *keys: str) -> bool:
    """Whether the value is a table with one of these lower-case keys, in any letter case."""
    return isinstance(value, Mapping) and any(str(key).strip().lower() in keys for key in value)


def unquoted_flag(value: Any) -> Any:
    """The boolean that "true" or "false" in quotes stands for. Other values pass through."""
    return {"true": True, "false": False}.get(str(value).strip().lower(), value)


def check_version(found: Any, supported: int, what: str) -> None:
    """Refuses a file whose format version is newer than `supported`. `what` names its kind."""
    if whole_number(found, "the format's version", 1) > supported:
        raise TudError(
            f"is {what} of version {found}, and this release reads up to {supported}: "
            "upgrade cirq_tud"
        )


def write_atomically(path: PathLike, content: str | bytes, *, overwrite: bool = False) -> None:
    """Writes the whole file, or on failure leaves the old one. It makes missing folders."""
    target = Path(os.path.realpath(path))
    require_free(path, overwrite)
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise TudError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def require_free(path: PathLike, overwrite: bool) -> None:
    """Refuses a path that is no plain file, or that has content and may not be overwritten."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise TudError(f"{path}: exists and is not a plain file")
    if os.path.exists(path) and os.path.getsize(path) and not overwrite:
        raise TudError(f"{path}: exists already; choose another name, or pass --overwrite")


def _parse(text: str, is_json: bool) -> Any:
    return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)


def _with_quoted_keys(text: str) -> str:
    """TOML wants quotes around a key that is not ASCII, such as Ω."""
    return _BARE_KEY.sub(lambda m: f'"{m[0]}"' if m["key"] and not m[0].isascii() else m[0], text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise TudError(f"the key {brief(key)} is given twice")
        table[key] = value
    return table


def _check_nesting(value: Any, depth: int = 0) -> None:
    if depth > limits.MAX_NESTING:
        raise RecursionError
    for child in value.values() if isinstance(value, dict) else value:
        if isinstance(child, dict | list):
            _check_nesting(child, depth + 1)
