"""Give the book's form to what notebooks write in a way that JupyterLab can show too."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging

ANCHOR = re.compile(r'<a id="([^"]+)">')
CAPTION = '<small class="figure-caption">'
logger = logging.getLogger(__name__)


class RegisterAnchors(SphinxTransform):
    """Let links reach ``<a id="name"></a>`` or an API entry as they reach a heading, checked."""

    default_priority = 800  # Before MyST resolves the links within a page.

    def apply(self) -> None:
        slugs = getattr(self.document, "myst_slugs", {})
        for node in self.document.findall(nodes.raw):
            for name in ANCHOR.findall(node.astext()):
                if name in slugs or name in self.document.ids:
                    logger.warning("The page has two anchors named %s.", name, location=node)
                slugs[name] = (node.line, name, name)
        for node in self.document.findall(addnodes.desc_signature):  # classes and functions
            slugs |= {name: (node.line, name, name) for name in node["ids"]}
        self.document.myst_slugs = self.env.metadata[self.env.docname]["myst_slugs"] = slugs


class JoinCaptions(SphinxPostTransform):
    """Make a figure of each output of `caption` and the image before it."""

    default_priority = 100  # After MyST-NB has chosen among each output's formats.

    def run(self) -> None:
        image = None
        for node in list(self.document.findall(nodes.Element)):
            if isinstance(node, nodes.image):
                image = node
            elif isinstance(node, nodes.paragraph) and node.astext().startswith(CAPTION):
                if image is None:
                    logger.warning("A caption follows no figure.", location=node)
                    continue
                figure = nodes.figure()
                self.document.set_id(figure)
                image.replace_self(figure)
                figure += [image, nodes.caption("", "", *node.children[1:-1])]
                node.parent.remove(node)
                image = None


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(RegisterAnchors)
    app.add_post_transform(JoinCaptions)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
