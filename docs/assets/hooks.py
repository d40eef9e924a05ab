"""MkDocs hooks: the course's pages, the figures that examples draw, and mathematics as MathML.

All of it is made at build time, so neither building nor reading the site needs a network.
"""

import contextlib
import html
import io
import posixpath
import re
import tempfile
import warnings

import matplotlib
from latex2mathml.converter import convert
from mkdocs.structure.files import File

from multitreat import MultitreatWarning
from multitreat.course.notebooks import CODE, SOLUTION, sources

ILLUSTRATED = ("index.md", "study.md", "compare.md", "plots.md")
FOLDED = '<details markdown="1">\n<summary>Solution</summary>\n\n\\1\n</details>\n'
MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    for name, text in sources().items():
        content = SOLUTION.sub(FOLDED, text)
        files.append(File.generated(config, f"course/{name}.md", content=content))
    for name in ILLUSTRATED:
        page = files.get_file_from_path(name)
        page.content_string, images = illustrated(page.content_string, name.removesuffix(".md"))
        for uri, image in images.items():
            files.append(File.generated(config, uri, content=image))
    return files


def illustrated(text, name):
    """The page with each example's figures after it, and those figures by their address."""
    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    variables, images = {}, {}

    def run(block):
        exec(block[1], variables)
        shown = [block[0]]
        for number in plt.get_fignums():
            figure, image = plt.figure(number), io.BytesIO()
            figure.savefig(image, format="png", dpi=140)
            uri = posixpath.join("images", f"{name}-{len(images) + 1}.png")
            images[uri] = image.getvalue()
            title = html.escape(figure.axes[0].get_title("left"))
            shown.append(f'<p><img class="drawn" alt="{title}" src="{uri}"></p>\n')
        plt.close("all")
        return "\n".join(shown)

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore", category=MultitreatWarning),
    ):
        return CODE.sub(run, text), images


def on_page_content(content, **_):
    def mathml(found):
        tag, formula = found[1], html.unescape(found[2])
        markup = convert(formula, display="block" if tag == "div" else "inline")
        return f'<{tag} class="arithmatex">{markup}</{tag}>'

    return MATH.sub(mathml, content)
