// Builds elements. Strings only ever become text nodes, so keys and field names cannot be markup.

/** h('a.button', {href}, 'text', child) makes an element. Null, false and '' children are left out. */
export function h(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes);
  Object.assign(element, properties);
  fill(element, ...children);
  return element;
}

/** Replaces an element's children. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat().filter(Boolean));
}

/** Sets text only if it differs, so that a selection survives and screen readers stay quiet. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Calls back whenever an element's size changes. Returns the function that stops it. */
export function onResize(element, callback) {
  const observer = new ResizeObserver(() => element.isConnected && callback());
  observer.observe(element);
  return () => observer.disconnect();
}
