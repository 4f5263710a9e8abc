// Builds elements. Text only ever becomes a text node, so users' names cannot become markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return put(element, children);
}

/** h("p.soft.small", {id: "x"}, "text", child, [more]). The attributes may be left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.className = classes.join(" ");
  return fill(element, rest[0]?.constructor === Object ? rest.shift() : {}, rest);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replaces an element's children, leaving out empty ones. */
export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** Unchanged text is left alone, or a screen reader would say it again. */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Runs `change`. If that takes away the control that had the keyboard, the keyboard goes to `fallback()`. */
export function keepingFocus(change, fallback) {
  const isUsable = (element) => element !== document.body && !element.disabled && element.getClientRects().length;
  const wasUsable = isUsable(document.activeElement);
  change();
  if (wasUsable && !isUsable(document.activeElement)) fallback().focus({ preventScroll: true });
}

/** Calls `draw` only when its arguments differ from the last, so that focus is kept. */
export function whenChanged(draw) {
  let last;
  return (...values) => {
    const key = JSON.stringify(values);
    if (key === last) return;
    last = key;
    draw(...values);
  };
}
