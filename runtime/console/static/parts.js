// Pieces that several views are made of.
import { h, put, say, whenChanged } from "./dom.js";

export const mark = (kind) => h(`span.mark.${kind}`, { "aria-hidden": "true" });

export const note = (kind, title, ...more) =>
  h(
    `.note.${kind}`,
    mark(kind),
    h(
      "",
      h("strong", title),
      more.map((text) => text && h("p", text)),
    ),
  );

export const heading = (title, lead) => h(".tight", h("h1", { tabindex: -1 }, title), h("p.soft", lead));

export const link = (view, text, kind = "primary") => h(`a.button.${kind}`, { href: `#${view}` }, text);

export const field = (title, input) => h("label.field", title, input);

/** `options` are [value, text]. */
export function choice(options, chosen, attributes = {}) {
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  return h("select", attributes, options.map(option));
}

/** `pairs` are [what it is, its value]. */
export const figures = (pairs) =>
  h(
    "dl.figures",
    pairs.map(([title, value]) => h("", h("dt", title), h("dd", value))),
  );

/** What the controller or the recorder last said. */
export function messages(attributes = {}) {
  const element = h(".tight.soft.small", attributes);
  const paragraph = (text) => h("p", text);
  return { element, show: whenChanged((texts) => put(element, texts.map(paragraph))) };
}

export function meter(title) {
  const bar = h("progress", { max: 1, value: 0, "aria-label": title });
  const words = h("b");
  return {
    element: h(".tight", h(".row.apart", h("span", title), words), bar),
    show(share, text) {
      bar.value = share ?? 0;
      say(words, text);
    },
  };
}
