"""The field in which a user or a group is limited to named sites."""

from nicegui import ui

from dispatch_console.language import Language


def site_names(t: Language, names: list[str]) -> ui.input_chips:
    label = t("Only at these sites (Enter after each)", "限定基站（每输入一个按回车）")
    return ui.input_chips(label, value=list(names), new_value_mode="add-unique").props(
        "outlined dense"
    )
