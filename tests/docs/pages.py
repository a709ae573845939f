"""The README and the pages of the manual, parsed."""

import ast
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md"))]
_COMMAND = re.compile(r"\s*(\$ |>>> |(emoest|python3?|pip|make|git|pytest) [-\w])")
_MATHEMATICS = {"abs", "exp", "log", "max", "min", "sqrt", "sum"}


@dataclass(frozen=True)
class Block:
    language: str  # Empty for a bare fence and for an indented block.
    text: str
    line: int  # Of the opening fence, from 1.


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def _tokens(markdown):
    return MarkdownIt().enable("table").parse(markdown)


def blocks(markdown):
    found = [token for token in _tokens(markdown) if token.type in ("fence", "code_block")]
    return [Block(token.info.strip(), token.content, token.map[0] + 1) for token in found]


def inline(markdown, kind):
    """Return the tokens of one kind within the prose and the tables."""
    return [child for token in _tokens(markdown) for child in token.children or () if child.type == kind]


def commands(block):
    """Return the words of each command of a console block."""
    lines = block.text.replace("\\\n", " ").splitlines()
    return [shlex.split(line.removeprefix("$ "), comments=True) for line in lines]


def _is_python(text):
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except SyntaxError:
        return False
    calls = [ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)]
    statements = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)
    return bool(set(calls) - _MATHEMATICS) or any(isinstance(node, statements) for node in nodes)


def unrun_code(markdown):
    """Say where a page has code that no test would run."""
    problems = [f"the directive {name}" for name in re.findall(r"^\s*:{3,}(?!:|\{toctree\})(\S+)", markdown, re.M)]
    problems += ["HTML code"] * ("<pre" in markdown)
    for block in blocks(markdown):
        lines = block.text.replace("\\\n", " ").splitlines()
        if block.language not in ("python", "console", "text"):
            problems.append(f"line {block.line}: use python, console or text, not {block.language!r}")
        elif block.language == "console" and not all(line.startswith("$ ") for line in lines):
            problems.append(f"line {block.line}: each line needs a prompt; output goes in a text block")
        elif block.language == "text" and any(
            _COMMAND.match(part) or _is_python(part.strip()) for part in (block.text, *lines)
        ):
            problems.append(f"line {block.line}: code in a text block")
    return problems
