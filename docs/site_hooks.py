"""Hooks for MkDocs, which let the same pages be read both in the repository and as a site.

MkDocs knows only the files in docs/, but the manual also links to the changelog, the examples and the source.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
OUTSIDE_PAGES = ("CHANGELOG.md", "CONTRIBUTING.md", "examples/*/README.md")

_LOCAL_LINK = re.compile(r"\[(?P<text>[^\[\]]+)\]\((?P<path>[\w./-]+)(?P<anchor>#[^)]*)?\)")
_CODE_SPAN = re.compile(r"`[^`\n]+`")


def _path_in_site(path: Path) -> str:
    folder = DOCS if path.is_relative_to(DOCS) else ROOT
    return path.relative_to(folder).as_posix()


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages that live outside docs/."""
    for pattern in OUTSIDE_PAGES:
        for path in sorted(ROOT.glob(pattern)):
            files.append(File.generated(config, _path_in_site(path), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point each link at its target's place in the site. A link to a file of source becomes plain text."""
    folder_in_repository = Path(page.file.abs_src_path).parent
    folder_in_site = posixpath.dirname(page.file.src_uri) or "."

    def moved(link: re.Match[str]) -> str:
        target = (folder_in_repository / link["path"]).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            return link[0]  # MkDocs reports the broken link.
        path = _path_in_site(target)
        if files.get_file_from_path(path) is None:
            return link["text"]
        return f"[{link['text']}]({posixpath.relpath(path, folder_in_site)}{link['anchor'] or ''})"

    # In a table's code, GitHub needs a backslash before a pipe, and MkDocs would print that backslash.
    markdown = _CODE_SPAN.sub(lambda code: code[0].replace("\\|", "|"), markdown)
    return _LOCAL_LINK.sub(moved, markdown)
