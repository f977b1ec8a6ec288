"""Fill in a page's template. Whatever is put into it stays text."""

import jinja2
import yaml

from emvcli.text import printable


def _without_control_characters(value: object) -> object:
    """Spell out what a terminal would obey. Markup, such as a chart's JSON, has its own escapes."""
    if type(value) is not str:
        return value
    return "\n".join(map(printable, value.split("\n")))


def fill(template: str, **values: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("emvcli.report.render", "templates"),
        autoescape=True,
        finalize=_without_control_characters,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["yaml"] = lambda config: yaml.safe_dump(
        dict(config), sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    return templates.get_template(template).render(values)
