/// <reference lib="dom" />

/**
 * @param {string} selector
 * @param {ParentNode} parent
 */
export function find(selector, parent = document) {
  const element = parent.querySelector(selector);
  if (!element) throw new Error(`The page has no ${selector}`);
  return element;
}

/** @param {Record<string, string>} texts Keyed by element id. */
export function show(texts) {
  for (const [id, text] of Object.entries(texts)) find(`#${id}`).textContent = text;
}

/** @param {string} selector A `<template>` with one element in it. */
export function fromTemplate(selector) {
  const { content } = /** @type {HTMLTemplateElement} */ (find(selector));
  return /** @type {HTMLElement} */ (find('*', content).cloneNode(true));
}

/** @param {number} count */
export const formatCount = (count) => Math.round(count).toLocaleString('en');
