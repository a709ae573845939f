"""Sphinx's settings. The pages of the API and of the examples are written to generated/ at each build."""

import ast
import inspect
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx

import emoest

project = "emoest"
release = emoest.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False

# Directives use colons, which leaves backticks to the code that the tests run.
myst_enable_extensions = ["colon_fence"]
myst_heading_anchors = 3

smartquotes = False  # Quoted values in docstrings are code.
default_role = "literal"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

DOCS = Path(__file__).parent
# skorch's hooks, which our networks override and users do not call.
HOOKS = ("check_", "get_dataset", "get_default_callbacks", "get_iterator", "get_loss", "infer", "initialize", "notify")


def _heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n"


def _own_members(cls: type) -> list[str]:
    """Name the public methods and properties that emoest wrote; those of other libraries are in their manuals."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("emoest")]
    names = {name for base in ours for name in vars(base) if not name.startswith(("_", *HOOKS))}
    # scikit-learn adds the set_*_request methods to each subclass.
    members = {name: inspect.getattr_static(cls, name) for name in names if not name.endswith("_request")}
    return sorted(name for name, member in members.items() if hasattr(member, "__get__") and member.__doc__)


def _object_page(package: ModuleType, name: str) -> str:
    item = getattr(package, name)
    page = f"{_heading(name)}.. currentmodule:: {package.__name__}\n\n"
    if not inspect.isclass(item):
        return f"{page}.. autofunction:: {name}\n"
    page += f".. {'autoexception' if issubclass(item, BaseException) else 'autoclass'}:: {name}\n"
    return f"{page}   :members: {', '.join(members)}\n" if (members := _own_members(item)) else page


def _api_pages() -> Iterator[tuple[str, str]]:
    for package in (getattr(emoest, name) for name in emoest.__all__):
        if not inspect.ismodule(package):
            continue
        path = package.__name__
        entries = "".join(f"   {name}\n" for name in package.__all__)
        yield (
            f"api/{path}",
            f"{_heading(path)}.. automodule:: {path}\n\n.. autosummary::\n   :toctree: objects\n"
            f"   :signatures: none\n\n{entries}",
        )
        for name in package.__all__:
            yield f"api/objects/{path}.{name}", _object_page(package, name)


def _example_pages() -> Iterator[tuple[str, str]]:
    for script in (DOCS.parent / "examples").glob("*.py"):
        module = ast.parse(script.read_text(encoding="utf-8"))
        code = f".. literalinclude:: /../examples/{script.name}\n   :lines: {module.body[1].lineno}-\n"
        yield f"examples/{script.stem}", f"{ast.get_docstring(module)}\n\n{code}   :caption: examples/{script.name}\n"


def _generate(app: Sphinx) -> None:
    pages = {DOCS / "generated" / f"{name}.rst": text for name, text in (*_api_pages(), *_example_pages())}
    for stale in set((DOCS / "generated").rglob("*.rst")) - set(pages):
        stale.unlink()
    for file, text in pages.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("config-inited", lambda app, config: _generate(app))
