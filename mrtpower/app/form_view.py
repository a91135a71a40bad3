"""A form as HTML. htmltools escapes every text and attribute."""

from htmltools import Tag, TagAttrs, TagList, tags

from mrtpower.app.form import Form, FormField, Section

# Folded answers that are these need not be brought to light.
_USUAL = {
    "alpha": "0.05",
    "seed": "1",
    "adaptive.numerator_prob.mean": "0.5",
}


def form_view(name: str, form: Form) -> TagList:
    return TagList(*(_section(name, form, section) for section in form.sections))


def _is_stated(question: FormField, text: str) -> bool:
    usual = next(iter(question.choices), _USUAL.get(question.key, ""))
    return question.key != "title" and text != usual


def _section(name: str, form: Form, section: Section) -> Tag:
    def fields(questions: list[FormField]) -> Tag:
        return tags.div(*(_field(name, q, form.texts[q.key]) for q in questions), class_="fields")

    rare = [question for question in section.questions if question.rare]
    folded = tags.details(
        tags.summary(section.more),
        fields(rare),
        id=f"{name}-more-{form.sections.index(section)}",
        open=any(_is_stated(question, form.texts[question.key]) for question in rare),
    )
    return tags.div(
        tags.h3(section.title) if section.title else None,
        fields([question for question in section.questions if not question.rare]),
        folded if rare else None,
        class_="question",
    )


def _field(name: str, question: FormField, text: str) -> Tag:
    id = f"{name}-{question.key.encode().hex() if ' ' in question.key else question.key}"
    shared: TagAttrs = {
        "id": id,
        "name": question.key,
        "aria-describedby": f"{id}-error {id}-mark {id}-help",
    }
    shared["data-governs"] = question.governs or None
    shared["data-follows"] = question.follows or None
    extra = None
    if question.adds:
        return _counter(id, question, text)
    if question.choices:
        options = (
            tags.option(label, value=value, selected=value == text)
            for value, label in question.choices.items()
        )
        control = tags.select(shared, *options, class_="form-select")
    elif question.kind in ("listed", "rows"):
        control = tags.textarea(shared, text, rows="2", class_="form-control", spellcheck="false")
    else:
        control = tags.input(
            shared, type="text", value=text, class_="form-control", autocomplete="off"
        )
    if question.kind == "listed":
        about: TagAttrs = {"aria-label": f"{question.label}, from a file", "data-key": question.key}
        extra = tags.input(about, type="file", data_upload="curve", class_="form-control")
    elif question.slider:
        low, high, step = map(str, question.slider)
        # The box beside it serves the keyboard and screen readers.
        extra = tags.input(
            type="range", min=low, max=high, step=step, tabindex="-1", aria_hidden="true"
        )
    return tags.div(
        tags.label(question.label, for_=id),
        tags.div(control, extra, class_="with-slider" if question.slider else "control"),
        tags.p(id=f"{id}-error", class_="error"),
        tags.p(id=f"{id}-mark", class_="mark-of-change"),
        tags.p(question.help, id=f"{id}-help", class_="help"),
        class_="field",
    )


def _counter(id: str, question: FormField, text: str) -> Tag:
    def button(label: str, step: int) -> Tag | None:
        if str(int(text) + step) not in question.choices:
            return None
        kind = "btn btn-outline-primary" if step > 0 else "btn btn-link"
        own = f"{id}-{'add' if step > 0 else 'remove'}"
        return tags.button(
            label, type="button", id=own, data_step=str(step), data_counts=id, class_=kind
        )

    return tags.div(
        tags.input(type="hidden", id=id, name=question.key, value=text),
        button(f"Add an {question.adds}", 1),
        button(f"Remove the last {question.adds}", -1),
        tags.p(id=f"{id}-error", class_="error"),
        tags.p(id=f"{id}-mark", class_="mark-of-change"),
        tags.p(question.help, class_="help"),
        class_="field",
    )
