import { explain, isTransient } from './api.js';

export const byId = (id) => document.getElementById(id);

export function create(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Sets an element's text only if it differs, or a screen reader would announce it again. */
export function setText(id, text) {
  const element = byId(id);
  if (element.textContent !== String(text)) element.textContent = text;
}

/** Says why something has failed, in the `.message` next to what was pressed. */
export function showError(element, error) {
  element.textContent = explain(error);
  element.classList.toggle('transient', isTransient(error));
}

/** By default all of them. */
export function clearMessages(selector = '.message') {
  for (const element of document.querySelectorAll(selector)) {
    element.textContent = '';
    element.classList.remove('transient');
  }
}

/** Call when the server or the camera is back. */
export const clearTransientMessages = () => clearMessages('.message.transient');
