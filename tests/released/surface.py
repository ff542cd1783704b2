"""Lists what programs can rely on. It runs on the release and on today's code alike."""

import inspect
import json

import typer

import vepscope
import vepscope.cli
import vepscope.method

# Each is run with --json among the release's files.
COMMANDS = [
    "screen --emulate --yes --protocol standard.toml --model cohort.model --out new",
    "recover standard.journal",
    "analyze sine.csv --hz 12",
    "replay sine.csv --hz 12",
    "sweeps flash-erg.bdf",
    "info standard.bdf",
    "export standard.bdf --out new/standard.edf",
    "simulate --out new/cohort --people 12 --pathology 0",
    "train new/cohort/cohort.csv --reference --out new/cohort.model",
    "classify standard.bdf --model cohort.model",
    "devices --emulate",
    "selftest --emulate",
    "records list --data data",
]


def commands(command=None, name="vepscope"):
    """Each command, its options, and its arguments by place. What is required is said apart."""
    command = command or typer.main.get_command(vepscope.cli.app)
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        names = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
        yield from (f"{name} {option}" for option in names)
        if each.required:
            yield f"required: {name} {names[0]}"
    for part, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name} {part}")


def public_names():
    for module in (vepscope, vepscope.method):
        for name in module.__all__:
            found, full = getattr(module, name), f"{module.__name__}.{name}"
            yield full
            if inspect.isclass(found):
                members = {*vars(found), *getattr(found, "__dataclass_fields__", ())}
                yield from (f"{full}.{each}" for each in members if not each.startswith("_"))
            if inspect.isclass(found) and issubclass(found, Exception):
                continue
            for place, each in enumerate(inspect.signature(found).parameters.values()):
                where = "by name" if each.kind is each.KEYWORD_ONLY else place
                yield f"{full} {each.name} {where}"
                if each.default is each.empty:
                    yield f"required: {full} {each.name}"


def routes(api):
    """From an OpenAPI document: each route, with its parameters, statuses and fields."""

    def fields(schema, name, asked):
        if "$ref" in schema:
            schema = api["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        inner = [schema.get(key) for key in ("items", "additionalProperties")]
        for each in [*schema.get("anyOf", ()), *inner]:
            yield from fields(each, name, asked) if isinstance(each, dict) else ()
        yield from (f"{name} = {value}" for value in schema.get("enum", ()))
        for key, each in schema.get("properties", {}).items():
            yield f"{name}.{key}"
            yield from fields(each, f"{name}.{key}", asked)
            if asked and key in schema.get("required", ()):
                yield f"required: {name}.{key}"

    def bodies(message, name, asked):
        for each in message.get("content", {}).values():
            yield from fields(each.get("schema", {}), name, asked)

    for path, methods in api["paths"].items():
        for method, route in methods.items():
            yield (name := f"{method.upper()} {path}")
            for each in route.get("parameters", ()):
                yield f"{name} {each['name']}"
                if each["required"]:
                    yield f"required: {name} {each['name']}"
            yield from bodies(route.get("requestBody", {}), f"{name} body", True)
            if route.get("requestBody", {}).get("required"):
                yield f"required: {name} body"
            for status, answer in route["responses"].items():
                if status.startswith("2"):
                    yield f"{name} {status}"
                    yield from bodies(answer, f"{name} {status}", False)


def json_keys(printed):
    def keys(value, name):
        if isinstance(value, list):
            for each in value:
                yield from keys(each, name)
        elif isinstance(value, dict):
            for key, each in value.items():
                yield f"{name}.{key}"
                yield from keys(each, f"{name}.{key}")

    return set(keys(json.loads(printed), ""))
