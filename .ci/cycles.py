"""Fails if the modules of a crate import each other in a cycle. A parent and its own children may.

Usage: cycles.py [CRATE_FOLDER ...]   (by default, every member of the workspace)

A path counts as an import of the module that defines its item, through any re-exports. The children of each
module are then compared with each other, each with all that it contains. Tests are left out.
"""

import re
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Name = tuple[str, ...]

NOT_CODE = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\bb?r(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.[^']*|[^'\\])'""", re.S
)
TOKEN = re.compile(r"::|\w+|\S")
TEST = ["#", "[", "cfg", "(", "test", ")", "]"]


@dataclass
class Module:
    file: Path
    # What each name that a `use` brings in stands for.
    names: dict[str, Name] = field(default_factory=dict)
    globs: list[Name] = field(default_factory=list)
    items: set[str] = field(default_factory=set)
    paths: list[Name] = field(default_factory=list)


def item_end(tokens: list[str], at: int) -> int:
    """The position after the item, field or statement that starts at `at`."""
    depth = 0
    for end in range(at, len(tokens)):
        depth += (tokens[end] in "{[(") - (tokens[end] in "}])")
        if depth < 0:
            return end
        if depth == 0 and tokens[end] in ";}":
            return end + 1
    return len(tokens)


def use_tree(tokens: list[str]) -> Iterator[tuple[str, Name]]:
    """Each name that the tokens of a `use` bring in, with its path."""
    prefixes: list[Name] = [()]
    words: list[str] = []
    for token in [*tokens, ","]:
        if token == "{":
            prefixes.append((*prefixes[-1], *words))
        elif token in ",};":
            if words:
                own = words[: words.index("as")] if "as" in words else words
                path = (*prefixes[-1], *([] if own == ["self"] else own))
                yield words[-1] if "as" in words else path[-1], path
            if token == "}":
                prefixes.pop()
        else:
            words += [token] if token != "::" else []
            continue
        words = []


class Crate:
    def __init__(self, root: Path) -> None:
        self.modules: dict[Name, Module] = {}
        self.read((), root, root.parent)

    def read(self, name: Name, file: Path, folder: Path) -> None:
        self.scan(name, file, folder, TOKEN.findall(NOT_CODE.sub(" ", file.read_text())))

    def scan(self, name: Name, file: Path, folder: Path, tokens: list[str]) -> None:
        module = self.modules[name] = Module(file)
        at = 0
        while at + 1 < len(tokens):
            token, word, end = tokens[at], tokens[at + 1], at + 1
            if token == "#" and tokens[at : at + len(TEST)] == TEST:
                end = item_end(tokens, at + len(TEST))
            elif token == "mod":
                end = item_end(tokens, at)
                if tokens[at + 2] == "{":
                    self.scan((*name, word), file, folder / word, tokens[at + 3 : end])
                else:
                    flat = folder / f"{word}.rs"
                    self.read(
                        (*name, word), flat if flat.exists() else folder / word / "mod.rs", folder / word
                    )
            elif token == "use" and word != "<":
                end = tokens.index(";", at)
                for alias, path in use_tree(tokens[at + 1 : end]):
                    module.paths.append(path)
                    if alias == "*":
                        module.globs.append(path[:-1])
                    else:
                        module.names[alias] = path
            elif token in ("struct", "enum", "trait", "type", "fn", "const", "static"):
                module.items.add(word)
            elif word == "::" and token.isidentifier():
                while tokens[end : end + 1] == ["::"]:
                    end += 2
                module.paths.append(tuple(tokens[at:end:2]))
            at = end

    def resolve(self, at: Name, path: Name, depth: int = 0) -> Name | None:
        """The module that defines what `path` names in the module `at`, if it is in this crate."""
        for step, word in enumerate(path):
            module = self.modules[at]
            if word in ("crate", "super", "self"):
                at = {"crate": (), "super": at[:-1], "self": at}[word]
            elif (*at, word) in self.modules:
                at = (*at, word)
            elif word in module.items or depth > 20:
                return at
            elif word in module.names and module.names[word][0] != word:
                return self.resolve(at, (*module.names[word], *path[step + 1 :]), depth + 1)
            else:
                sources = [] if step == 0 and depth > 0 else module.globs
                for source in (self.resolve(at, glob, depth + 1) for glob in sources):
                    if source and word in self.modules[source].items | self.modules[source].names.keys():
                        return self.resolve(source, path[step:], depth + 1)
                return at if step else None
        return at

    def imports(self) -> dict[Name, dict[Name, str]]:
        """For each module, the siblings that it or its children import, with an example."""
        graph: dict[Name, dict[Name, str]] = {}
        for name, module in self.modules.items():
            for path in module.paths:
                target = self.resolve(name, path) or ()
                forks = [at for at, (a, b) in enumerate(zip(name, target, strict=False), 1) if a != b]
                if forks:
                    example = f"{module.file}: {'::'.join(path)}"
                    graph.setdefault(name[: forks[0]], {}).setdefault(target[: forks[0]], example)
        return graph


def cycles(graph: dict[Name, dict[Name, str]]) -> set[frozenset[Name]]:
    """The groups of modules that all reach each other."""
    reach = {name: set(targets) for name, targets in graph.items()}
    for through in graph:
        for reached in reach.values():
            if through in reached:
                reached |= reach[through]
    groups = (frozenset(other for other in reach[name] if name in reach.get(other, ())) for name in graph)
    return {group for group in groups if group}


def main() -> int:
    workspace = Path(__file__).resolve().parent.parent
    members = tomllib.loads((workspace / "Cargo.toml").read_text())["workspace"]["members"]
    found = 0
    for folder in [Path(name) for name in sys.argv[1:]] or [workspace / member for member in members]:
        roots = [root for root in (folder / "src/lib.rs", folder / "src/main.rs") if root.exists()]
        if not roots:
            sys.exit(f"{folder} has neither src/lib.rs nor src/main.rs")
        for root in roots:
            graph = Crate(root).imports()
            for group in sorted(cycles(graph), key=sorted):
                found += 1
                print(f"{folder}: a cycle of {', '.join(sorted('::'.join(name) for name in group))}")
                for name in sorted(group):
                    for target in sorted(group & graph[name].keys()):
                        print(f"    {name[-1]} -> {target[-1]}   {graph[name][target]}")
    print(f"import cycles: {found}")
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main())
