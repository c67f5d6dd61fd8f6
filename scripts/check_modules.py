#!/usr/bin/env python3
"""Fails if Rust files or folders import each other in a circle, or if a type has methods in several files.

Usage: check_modules.py [SRC...], by default on the `src` folder of every crate.

An import counts for the file that defines the item, however it is re-exported on the way. Tests are left out.
"""

import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ModulePath = tuple[str, ...]

COMMENT_OR_LITERAL = re.compile(r"""//[^\n]*|r(#+)".*?"\1|\br"[^"]*"|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL)
TEST_MODULE = re.compile(r"^#\[cfg\((?:all\()?test\b[^\n]*\n(?:pub\S* )?mod (\w+)(?:;| \{.*?^\})", re.DOTALL | re.MULTILINE)
USE = re.compile(r"\buse ([^;]+);")
MODULE_DECLARATION = re.compile(r"\bmod \w+;")
# In a module within a file, `super` is that same file.
INNER_USE_OF_SUPER = re.compile(r"^ +use super::[^;]+;", re.MULTILINE)
QUALIFIED_NAME = re.compile(r"(?<![\w:])\w+(?:::\w+)+")
INHERENT_IMPL = re.compile(r"^impl(?![^\n]* for )(?:<.*?>)? (\w+)(?:<[^\n]*>)?(?: \{|\nwhere)", re.MULTILINE)


@dataclass
class Module:
    file: Path
    code: str
    imports: dict[str, ModulePath]


def leaves(tree: str) -> Iterator[tuple[str, ModulePath]]:
    """Each name that a `use` tree brings in, with its path."""
    prefixes: list[ModulePath] = [()]
    for text, delimiter in re.findall(r"([^{},]*)([{},]|$)", tree):
        target, _, alias = text.strip().partition(" as ")
        path = prefixes[-1] + tuple(part for part in target.split("::") if part)
        if delimiter == "{":
            prefixes.append(path)
            continue
        if target:
            path = path[:-1] if path[-1] == "self" else path
            if len(path) > 1:
                yield alias or path[-1], path
        if delimiter == "}":
            prefixes.pop()


def read_crate(source: Path) -> dict[ModulePath, Module]:
    modules: dict[ModulePath, Module] = {}
    tests: list[ModulePath] = []
    for file in sorted(source.rglob("*.rs")):
        parts = file.relative_to(source).with_suffix("").parts
        path = parts[:-1] if parts[-1] in ("mod", "lib") else parts
        code = COMMENT_OR_LITERAL.sub("", file.read_text())
        tests += [(*path, name) for name in TEST_MODULE.findall(code)]
        code = INNER_USE_OF_SUPER.sub("", TEST_MODULE.sub("", code))
        imports = dict(leaf for tree in USE.findall(code) for leaf in leaves(tree))
        modules[path] = Module(file, MODULE_DECLARATION.sub("", USE.sub("", code)), imports)
    return {path: module for path, module in modules.items() if all(path[: len(test)] != test for test in tests)}


def home(modules: dict[ModulePath, Module], at: ModulePath, path: ModulePath) -> ModulePath | None:
    """The module that defines what `path` means in the module `at`, unless another crate does."""
    for step, name in enumerate(path):
        if name == "crate":
            at = ()
        elif name == "super":
            at = at[:-1]
        elif (*at, name) in modules:
            at = (*at, name)
        elif name in modules[at].imports and name not in modules[at].imports[name][:-1]:
            return home(modules, at, modules[at].imports[name] + path[step + 1 :])
        elif name != "self":
            return at if step > 0 else None
    return at


def circles(modules: dict[ModulePath, Module]) -> Iterator[str]:
    """Within each folder, the files and subfolders that need each other."""
    needs: dict[ModulePath, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for at, module in modules.items():
        words = set(re.findall(r"\w+", module.code))
        # A file that only passes a name on does not need it.
        paths = [path for name, path in module.imports.items() if name in words or name == "*"]
        paths += [tuple(name.split("::")) for name in QUALIFIED_NAME.findall(module.code)]
        for path in paths:
            to = home(modules, at, path)
            if to is not None and to != at:
                depth = next(n for n in range(len(at) + 1) if at[n : n + 1] != to[n : n + 1])
                user, used = ((*side, "mod")[depth] for side in (at, to))
                needs[at[:depth]][user].setdefault(used, f"{module.file} needs {'::'.join(path)}")
    for graph in needs.values():
        while True:
            try:
                TopologicalSorter(graph).prepare()
                break
            except CycleError as error:
                ring: list[str] = error.args[1]
                yield "a circle:\n" + "\n".join(f"  {graph[user][used]}" for used, user in zip(ring, ring[1:]))
                del graph[ring[1]][ring[0]]


def scattered_methods(modules: dict[ModulePath, Module]) -> Iterator[str]:
    for at, module in modules.items():
        for name in sorted(set(INHERENT_IMPL.findall(module.code))):
            defined_in = home(modules, at, (name,))
            if defined_in is not None and defined_in != at:
                yield f"{module.file} has methods of {name}, which belong in {modules[defined_in].file}"


def main(arguments: list[str]) -> int:
    manifests = subprocess.check_output(["git", "ls-files", "*Cargo.toml"], text=True).split()
    sources = [Path(argument) for argument in arguments] or [Path(file).parent / "src" for file in manifests]
    crates = [read_crate(source) for source in sources]
    faults = [fault for modules in crates for check in (circles, scattered_methods) for fault in check(modules)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
