"""Build the API reference from the docstrings, with pdoc: python docs/build_reference.py FOLDER

It fails if pdoc warns, if a public name is missing from its page, if a public function, class or
method has no docstring, or if the docstring of a function or class leaves an argument out.
"""

import importlib
import inspect
import re
import sys
import warnings
from pathlib import Path

import pdoc
import pdoc.render

PACKAGES = ("cavity", "popdyn", "single_instance")
# Docstrings describe their arguments as "name, other: text", with further lines indented.
ARGUMENT = re.compile(r"^((?:\*{0,2}\w+, )*\*{0,2}\w+): ")


def as_markdown(docstring, *_):
    """Turn the lines on arguments into a list, which Markdown would run together."""
    paragraphs = docstring.split("\n\n")
    for index, paragraph in enumerate(paragraphs):
        if ARGUMENT.match(paragraph):
            lines = [ARGUMENT.sub(r"- `\1`: ", line) for line in paragraph.splitlines()]
            paragraphs[index] = "\n".join(lines)
    return "\n\n".join(paragraphs)


def faults_of(name, thing):
    if not (inspect.isclass(thing) or inspect.isfunction(thing)):
        return
    text = thing.__doc__ or ""
    if not text or text.startswith(f"{thing.__name__}("):  # a dataclass makes up the latter
        yield f"{name} has no docstring"
    elif not (inspect.isclass(thing) and issubclass(thing, Exception | str | dict)):
        for base in thing.__mro__[1:] if inspect.isclass(thing) else ():
            text += base.__doc__ or ""  # every result inherits `status` and `notes`
        for argument, each in inspect.signature(thing).parameters.items():
            if each.kind != each.VAR_KEYWORD and not re.search(rf"\b{argument}\b", text, re.I):
                yield f"the docstring of {name} does not mention `{argument}`"
    for member in vars(thing) if inspect.isclass(thing) else ():
        method = getattr(thing, member, None)
        is_code = inspect.isroutine(method) or isinstance(method, property)
        if is_code and not member.startswith("_") and not inspect.getdoc(method):
            yield f"{name}.{member} has no docstring"


def build(folder):
    """Write the pages, and return what is wrong with them."""
    public = {}
    for package in map(importlib.import_module, PACKAGES):
        public[package.__name__] = {name: getattr(package, name) for name in package.__all__}
        vars(package).update(public[package.__name__])  # pdoc does not see names that load late
    pdoc.render.configure(show_source=False)
    pdoc.render.env.filters["to_markdown"] = as_markdown
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        pdoc.pdoc(*PACKAGES, r"!\w+\.", output_directory=folder)  # but no submodule
    faults = [str(each.message) for each in caught if each.category is UserWarning]
    for package, things in public.items():
        page = (folder / f"{package}.html").read_text(encoding="utf-8")
        for name, thing in things.items():
            if f'id="{name}"' not in page:
                faults.append(f"{package}.{name} is not on its page")
            faults += faults_of(f"{package}.{name}", thing)
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(build(Path(sys.argv[1]))) or None)
