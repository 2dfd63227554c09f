"""The plain Python of `laws/update.py`, as Fortran that compiles in fixed form and in free form alike."""

from __future__ import annotations

import ast
import copy
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping

TYPES = {"int": "integer", "float": "real(8)", "bool": "logical"}
WORDS = {"and": ".and.", "or": ".or.", "not": ".not.", "!=": "/="}


def real(x: float) -> str:
    text = repr(float(x))
    return text.replace("e", "d") if "e" in text else text + "d0"


def laid_out(lines: Iterable[str]) -> str:
    """From column 7 to 72. A line goes on after an & in column 73, and the next has one in column 6."""
    found = []
    for line in (line for text in lines for line in text.split("\n")):
        if not line or line.lstrip().startswith("!"):
            found.append(line)
            continue
        spaced = re.sub(r"(?<=[\w)])(\*\*|[*/])(?=[\w(])", r" \1 ", line) if len(line) > 66 else line
        *pieces, last = textwrap.wrap(spaced, 66, break_long_words=False, break_on_hyphens=False)
        found += [f"{'     &' if k else '':6}{piece:66}&" for k, piece in enumerate(pieces)]
        found.append(f"{'     &' if pieces else '':6}{last}")
    return "\n".join(found) + "\n"


class _Spelling(ast.NodeTransformer):
    """Fortran reads no case, so a function's name gains a prefix, and so does a constant's."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self.names.get(node.id, node.id))

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return ast.Name(real(node.value)) if isinstance(node.value, float) else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node.func) == "sign":  # Fortran's gives its first argument the sign of its second
            node.args.insert(0, ast.Constant(1.0))
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        return ast.Call(self.visit(node.value), [self.visit(node.slice)], [])

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        left, right = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.Mod):
            return ast.Call(ast.Name("mod"), [left, right], [])
        if isinstance(node.right, ast.UnaryOp):  # two operators may not meet
            right = ast.Call(ast.Name(""), [right], [])
        return ast.BinOp(left, ast.Div() if isinstance(node.op, ast.FloorDiv) else node.op, right)


class Translation:
    def __init__(self, functions: list[ast.FunctionDef], constants: Mapping[str, int | float]) -> None:
        self.functions, self.constants = functions, constants
        self.returns = {each.name: ast.unparse(each.returns or ast.Name("None")) for each in functions}
        self.names = {name: f"meec_{name.lstrip('_')}" for name in self.returns}
        self.names |= {name: f"c_{name.lower()}" for name in constants} | {"_": "again", "J": "volume"}

    def module(self, name: str) -> Iterator[str]:
        yield from (f"module {name}", "implicit none")
        for key, x in self.constants.items():
            yield f"{TYPES[type(x).__name__]}, parameter :: {self.names[key]} = {x if isinstance(x, int) else real(x)}"
        yield "contains"
        for function in self.functions:
            yield from ("", *self._function(function))
        yield f"end module {name}"

    def _function(self, function: ast.FunctionDef) -> Iterator[str]:
        name, returned = self.names[function.name], self.returns[function.name]
        kinds = {each.arg: ast.unparse(each.annotation or ast.Name("float")) for each in function.args.args}
        arguments = ", ".join(self.names.get(each, each) for each in kinds)
        self._infer(function.body, kinds)
        word = "subroutine" if returned == "None" else "function"
        yield from (f"! {line}" for line in (ast.get_docstring(function) or "").splitlines())
        yield f"{TYPES.get(returned, '')} {word} {name}({arguments})".strip()
        declared: dict[str, list[str]] = {}
        for key, kind in kinds.items():
            bounds = "(0:*)" if kind == "np.ndarray" else f"(0:{int(kind) - 1})" if kind.isdigit() else ""
            declared.setdefault(TYPES.get(kind, "real(8)"), []).append(self.names.get(key, key) + bounds)
        yield from (f"{kind} :: {', '.join(names)}" for kind, names in declared.items())
        yield from self._block(function.body, name)
        yield f"end {word}"

    def _infer(self, body: list[ast.stmt], kinds: dict[str, str]) -> None:
        """Each local's type, or an array's length."""
        for node in body:
            if isinstance(node, ast.For):
                kinds[ast.unparse(node.target)] = "int"
            elif isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name):
                made = re.fullmatch(r"zeros\((\d+)\)", ast.unparse(node.value))
                kinds.setdefault(
                    target.id, made[1] if made else "int" if self._whole(node.value, kinds) else "float"
                )
            self._infer([*getattr(node, "body", ()), *getattr(node, "orelse", ())], kinds)

    def _whole(self, node: ast.expr, kinds: Mapping[str, str]) -> bool:
        match node:
            case ast.Name(id=name):
                return kinds.get(name) == "int" or isinstance(self.constants.get(name), int)
            case ast.BinOp(left, op, right):
                return not isinstance(op, ast.Div) and self._whole(left, kinds) and self._whole(right, kinds)
            case ast.Call(ast.Name(id=name), arguments):
                bounded = name in ("min", "max") and self._whole(arguments[0], kinds)
                return bounded or name == "int" or self.returns.get(name) == "int"
        return isinstance(node, ast.Constant) and isinstance(node.value, int)

    def _text(self, node: ast.expr) -> str:
        text = ast.unparse(_Spelling(self.names).visit(copy.deepcopy(node)))
        return re.sub(r"\b(?:and|or|not)\b|!=", lambda word: WORDS[word[0]], text)

    def _block(self, body: list[ast.stmt], result: str) -> Iterator[str]:
        for node in body:
            match node:
                case ast.Expr(ast.Constant()):
                    continue
                case ast.Expr(value):
                    yield f"call {self._text(value)}"
                case ast.Assign([target], value):
                    yield f"{self._text(target)} = {re.sub(r'^zeros.*', '0', self._text(value))}"
                case ast.AugAssign(target, op, value):
                    yield f"{self._text(target)} = {self._text(ast.BinOp(target, op, value))}"
                case ast.Return(value):
                    yield from [*([f"{result} = {self._text(value)}"] if value else ()), "return"]
                case ast.Break():
                    yield "exit"
                case ast.If(test, yes, no):
                    yield f"if ({self._text(test)}) then"
                    yield from (f"  {line}" for line in self._block(yes, result))
                    yield from ["else"] * bool(no)
                    yield from (f"  {line}" for line in self._block(no, result))
                    yield "end if"
                case ast.For(target, ast.Call(args=[*start, stop]), inner):
                    yield f"do {self._text(target)} = {self._text(start[0]) if start else 0}, {self._text(stop)} - 1"
                    yield from (f"  {line}" for line in self._block(inner, result))
                    yield "end do"
                case _:
                    raise NotImplementedError(f"Fortran is not written for: {ast.unparse(node)}")
