"""Check a TOML table against a schema, and turn the first fault into advice."""

from __future__ import annotations

from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from pipeline.errors import UsageError, suggest


class Table(BaseModel):
    """A table of a job file: no unknown keys, no coercion, no NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def _as_list(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    for index, item in enumerate(values):
        if item in values[:index]:
            raise ValueError(f"{item!r} is listed twice. List it once.")
    return values


Item = TypeVar("Item")
Many = Annotated[list[Item], BeforeValidator(_as_list)]  # one value stands for a list of one
Schema = TypeVar("Schema", bound=BaseModel)


def validate(schema: type[Schema], table: Any, prefix: str = "") -> Schema:
    """`table` as an instance of `schema`. `prefix` is the table's place in the job, such as "data.simjeb"."""
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise UsageError(_explain(schema, faults[0], prefix)) from None


def _explain(schema: type[BaseModel], fault: ErrorDetails, prefix: str) -> str:
    path = [part for part in fault["loc"] if isinstance(part, str) and part != "[key]"]
    key = ".".join(filter(None, [prefix, *path]))
    match fault["type"]:
        case "extra_forbidden":
            return f"Unknown key {key!r}. {_advise(_table_at(schema, path[:-1]), path[-1], schema)}"
        case "missing":
            return f"The key {key!r} is missing. Add it to the job."
        case "value_error":
            return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
        case "model_type" | "dict_type":
            return f"{key} must be a table, not {fault['input']!r}. Set its keys, as in {key}.KEY = VALUE."
    return f"{key} = {fault['input']!r} is not allowed: {fault['msg'].replace('Input should', 'it must')}."


def _advise(table: type[BaseModel], name: str, top: type[BaseModel]) -> str:
    """A key in the wrong table is pointed to the right one; any other to the nearest name."""
    homes = [f"{key}.{name}" for key in top.model_fields if name in _table_at(top, [key]).model_fields]
    if homes:
        return f"Did you mean {' or '.join(map(repr, homes))}?"
    return suggest(name, table.model_fields)


def _table_at(annotation: Any, path: list[str]) -> type[BaseModel]:
    """The schema of the table at `path`; one without keys if no table is there."""
    if get_origin(annotation) is dict:
        return _table_at(get_args(annotation)[1], path[1:]) if path else Table
    if options := get_args(annotation):
        return _table_at(options[0], path)
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return Table
    return _table_at(annotation.model_fields[path[0]].annotation, path[1:]) if path else annotation
