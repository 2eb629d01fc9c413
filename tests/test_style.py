"""The rules of CONTRIBUTING.md for which ruff has none."""

import ast
from pathlib import Path

import pytest

import dnakit

SOURCES = sorted(Path(dnakit.__file__).parent.rglob("*.py"))


def is_text(node):
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


def is_truth(node):
    is_bool_call = isinstance(node, ast.Call) and ast.unparse(node.func) == "bool"
    return is_bool_call or isinstance(node, ast.Compare | ast.BoolOp)


def faults(source):
    tree = ast.parse(source)
    loop_tests = {inner for node in ast.walk(tree) if isinstance(node, ast.While) for inner in ast.walk(node.test)}
    for node in ast.walk(tree):
        if (
            isinstance(node, ast.Assign)
            and isinstance(node.targets[0], ast.Tuple)
            and isinstance(node.value, ast.Tuple)
        ):
            yield node.lineno, "several assignments on one line"
        if isinstance(node, ast.NamedExpr) and node not in loop_tests:
            yield node.lineno, "a name bound inside an expression"
        if isinstance(node, ast.IfExp) and sum(isinstance(inner, ast.IfExp) for inner in ast.walk(node)) > 1:
            yield node.lineno, "nested conditional expressions"
        is_product = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        if is_product and (is_text(node.left) or isinstance(node.left, ast.List)) and is_truth(node.right):
            yield node.lineno, "text or a list multiplied by a bool"


def test_one_thought_to_a_line():
    found = [f"{path}:{line}: {fault}" for path in SOURCES for line, fault in faults(path.read_text("utf-8"))]
    assert not found


@pytest.mark.parametrize("line", ["a, b = 1, 2", "f(a := 1)", "a if b else c if d else e", "'s' * (n > 1)"])
def test_each_fault_is_seen(line):
    assert len(list(faults(line))) == 1
