// Small pieces of the page. Text goes in only as text, so a name with markup does nothing.

const byId = id => document.getElementById(id);

/** Attributes that start with "on" are listeners. Attributes and children that are false are left out. */
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.flat().filter(child => child || child === 0));
  return made;
}

const swatch = algorithm => element("span", { class: "swatch", style: `background:${algorithm.colour}` });

/** A name such as ices[f=0.2,trigger=9] may break at its bracket and commas, though not within a number. */
const breakable = name => name.split(/(?=\[)|(?<=,)(?!\d)/).flatMap(piece => [piece, element("wbr")]);

function nameplate(algorithm) {
  return element("span", { class: "nameplate" }, swatch(algorithm), element("span", {}, breakable(algorithm.label)));
}

const smallButton = (text, onclick, label) =>
  element("button", { type: "button", class: "small", onclick, "aria-label": label }, text);

function checkbox(checked, onChange, ...label) {
  const box = element("input", { type: "checkbox", checked, onchange: () => onChange(box.checked) });
  return element("label", { class: "tick" }, box, element("span", {}, ...label));
}

/** `options` are [value, text]. */
function dropdown(id, label, options, value, onChange) {
  const list = element("select", { id, onchange: () => onChange(list.value) });
  for (const [own, text] of options) list.append(element("option", { value: own, selected: own === value }, text));
  return element("label", {}, `${label} `, list);
}

/** Fill a part of the page anew. Children that are the same as before stay, and so does the keyboard's place. */
function refill(parent, ...children) {
  const [focused, old] = [document.activeElement, [...parent.children]];
  const fresh = children.flat().filter(Boolean);
  fresh.forEach((child, at) => {
    if (!old[at]) parent.append(child);
    else if (!old[at].isEqualNode(child)) old[at].replaceWith(child);
  });
  for (const child of old.slice(fresh.length)) child.remove();
  if (!focused.isConnected) byId(focused.id)?.focus({ preventScroll: true });
}

function download(name, address) {
  element("a", { href: address, download: `${study.title} ${name}`.replace(/[^\p{L}\p{N}.-]+/gu, "_") }).click();
}
