"""Usage: audit.py TREE [CHECK]...

Prints each way in which the manual under TREE is incomplete or wrong, and fails if there is one.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections import namedtuple
from pathlib import Path

# `form` is a function's prototype, a macro's number of parameters or None, or None for a type.
Declaration = namedtuple("Declaration", "kind header form")

PARAMETERS = r"\(((?:[^()]|\([^()]*\))*)\)"
FUNCTION = re.compile(r"(?:STILE_API|STILE_INLINE_|static inline)\s+([\w\s*]+?)\b(stile_\w+)" + PARAMETERS)
MACRO = re.compile(r"^# *define (\w+)(?:\((.*?)\))?", re.M)
TYPE = re.compile(r"\b(stile_\w+_t)(?:;|\)\()")

SUBSECTIONS = ("Fairness|Progress", "Memory ordering", "Signal and fork safety")
STRICT = ["-std=gnu11", "-fsyntax-only", "-Wall", "-Wextra", "-Werror"]


def prototype(result, name, parameters):
    text = " ".join(f"{result} {name}({parameters})".split())
    return re.sub(r"(?<=[*(]) ", "", text)


def arity(parameters):
    return None if parameters is None else len(re.findall(r"[^,]+", parameters))


def public_names():
    """Every function, macro and type of the headers, but for private names and include guards."""
    found = {}
    for path in Path("include").rglob("*.h"):
        header = str(path.relative_to("include"))
        text = re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.S)
        for result, name, parameters in FUNCTION.findall(text):
            found[name] = Declaration("function", header, prototype(result, name, parameters))
        for match in MACRO.finditer(text):
            found[match[1]] = Declaration("macro", header, arity(match[2]))
        for name in TYPE.findall(text):
            found[name] = Declaration("type", header, None)
    return {name: it for name, it in found.items() if not name.endswith(("_", "_H"))}


class Page:
    def __init__(self, path):
        self.path = path
        self.number = path.suffix[1:]
        self.text = path.read_text()
        parts = re.split(r"^\.Sh (.*)\n", self.text, flags=re.M)
        self.sections = dict(zip(parts[1::2], parts[2::2]))
        self.names = re.findall(r"^\.Nm (\S+)", self.sections.get("NAME", ""), re.M)

    def synopsis(self):
        """Yields the name, the result and the parameters of each entry. A macro may lack both."""
        result = opened = None
        for line in self.sections.get("SYNOPSIS", "").splitlines():
            macro, *words = shlex.split(line)
            if macro == ".Ft":
                result = " ".join(words)
            elif macro == ".Fo":
                opened = words
            elif macro == ".Fa":
                opened += words
            elif macro in (".Fn", ".Fc"):
                name, *parameters = words if macro == ".Fn" else opened
                yield name, result, ", ".join(parameters)
                result = None
            elif macro == ".Fd":
                name, parameters = MACRO.match(" ".join(words)).groups()
                yield name, None, parameters

    def examples(self):
        """The literal blocks under EXAMPLES that are C: in section 3, all of them."""
        blocks = re.findall(r"^\.Bd -literal.*?\n(.*?)^\.Ed", self.sections.get("EXAMPLES", ""),
                            re.M | re.S)
        return [block.replace(r"\&", "").replace(r"\e", "\\") for block in blocks
                if self.number == "3" or ("#include" in block and "<stile.hpp>" not in block)]


def library(pages):
    return [page for page in pages if page.number == "3"]


def check_names(pages, public):
    listed = [name for page in library(pages) for name in page.names]
    for name, declaration in public.items():
        if listed.count(name) != 1:
            count = "more than one" if name in listed else "no"
            yield f"include/{declaration.header}: {name} has {count} page"
    for page in library(pages):
        for name in set(page.names) - set(public):
            yield f"{page.path}: no header declares {name}"


def check_installed(pages, public):
    listed = Path("man/local.mk").read_text().split()
    for page in pages:
        if str(page.path) not in listed:
            yield f"{page.path}: not in man/local.mk"
        if page.path.stem not in page.names:
            yield f"{page.path}: NAME lacks {page.path.stem}"


def check_synopses(pages, public):
    for page in library(pages):
        headers = re.findall(r"^\.In (\S+)", page.sections.get("SYNOPSIS", ""), re.M)
        unseen = {name for name in page.names if name in public and public[name].kind != "type"}
        for name, result, parameters in page.synopsis():
            if name not in unseen:
                yield f"{page.path}: {name} is in SYNOPSIS twice, or is not this page's"
                continue
            unseen.remove(name)
            kind, header, form = public[name]
            if header not in headers:
                yield f"{page.path}: {name} is in <{header}>"
            if kind == "function" and prototype(result, name, parameters) != form:
                yield f"{page.path}: the header has {form}"
            if kind == "macro" and arity(parameters) != form:
                yield f"{page.path}: the header gives {name} other parameters"
        for name in unseen:
            yield f"{page.path}: SYNOPSIS lacks {name}"


def check_sections(pages, public):
    for page in library(pages):
        if any(name in public and public[name].kind == "function" for name in page.names):
            for title in SUBSECTIONS:
                if not re.search(rf"^\.Ss ({title})", page.text, re.M):
                    yield f"{page.path}: no subsection on {title}"
            for title in {"RETURN VALUES", "ERRORS", "SEE ALSO"} - set(page.sections):
                yield f"{page.path}: no {title}"


def check_references(pages, public):
    foreign = Path(__file__).with_name("foreign-pages.txt").read_text().splitlines()
    known = {f"{name}({page.number})" for page in pages for name in page.names} | set(foreign)
    for page in pages:
        macros = "\n".join(line for line in page.text.splitlines() if line.startswith("."))
        for name, number in re.findall(r"\bXr (\S+) (\w+)", macros):
            if f"{name}({number})" not in known:
                yield f"{page.path}: {name}({number}) is neither ours nor in foreign-pages.txt"
        for name in set(re.findall(r"\b(?:Fn|Dv|Vt) \"?(stile_\w+)", macros, re.I)) - set(public):
            yield f"{page.path}: no header declares {name}"
        for title in re.findall(r"^\.Sx (.*?)(?: [.,;:)])*$", macros, re.M):
            if not re.search(rf"^\.S[hs] {re.escape(title)}$", macros, re.M):
                yield f"{page.path}: no section is called {title}"
    for header in Path("include").rglob("*.h"):
        comments = "".join(re.findall(r"/\*.*?\*/", header.read_text(), re.S))
        for reference in set(re.findall(r"[\w-]+\([1-8]\)", comments)) - known:
            yield f"{header}: there is no {reference}"


def complaints(command):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return result.stdout or (f"exit status {result.returncode}" if result.returncode else "")


def check_examples(pages, public):
    compilers = [shlex.split(os.environ.get("CC", "cc"))]
    if shutil.which("clang"):
        compilers.append(["clang", "-Wthread-safety"])
    else:
        print("SKIP: examples: Clang is missing, so their lock annotations go unchecked")
    with tempfile.TemporaryDirectory() as scratch:
        sources = []
        for page in pages:
            if page.number == "3" and not page.examples():
                yield f"{page.path}: has no example"
            for index, example in enumerate(page.examples()):
                sources.append(Path(scratch, f"{page.path.name}-{index}.c"))
                sources[-1].write_text(example)
        for compiler in compilers if sources else []:
            if report := complaints([*compiler, *STRICT, "-Iinclude", *sources]):
                yield f"an example does not compile:\n{report}"


def check_lint(pages, public):
    if report := complaints(["mandoc", "-T", "lint", "-W", "warning", *(p.path for p in pages)]):
        yield report


CHECKS = {
    "names": check_names,
    "installed": check_installed,
    "synopses": check_synopses,
    "sections": check_sections,
    "references": check_references,
    "examples": check_examples,
    "lint": check_lint,
}


def main(tree, *chosen):
    os.chdir(tree)
    pages = [Page(path) for path in sorted(Path("man").glob("man?/*.[1-8]"))]
    public = public_names()
    if not pages or not public:
        sys.exit(f"no manual or no headers under {tree}")
    faults = [fault for name in chosen or CHECKS for fault in CHECKS[name](pages, public)]
    print("\n".join(faults) or f"{len(public)} names on {len(pages)} pages")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
