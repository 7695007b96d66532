"""A hook of MkDocs, which puts the command line's own help into its page."""

from typer.testing import CliRunner

from sandwich_cirq.cli import VERBS, build_app

MARK = "<!-- help -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    runner, app, sections = CliRunner(env={"COLUMNS": "100", "NO_COLOR": "1"}), build_app(), []
    for verb in (name.rstrip("_") for name in VERBS):
        text = runner.invoke(app, [verb, "--help"], prog_name="sandwich").output
        sections.append(f"### {verb}\n\n```text\n{text}```")
    return markdown.replace(MARK, "\n\n".join(sections))
