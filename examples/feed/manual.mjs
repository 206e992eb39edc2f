// The manual that came with this copy, as HTML. It knows only the Markdown that the manual uses.

import { readdirSync, readFileSync } from 'node:fs';

const root = new URL('../../', import.meta.url);
const names = ['README.md', ...readdirSync(new URL('docs', root)).map((name) => `docs/${name}`)];

/** @param {string} text */
const escapeHtml = (text) => text.replace(/[&<"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** @param {string} name */
function render(name) {
  /** @type {(whole: string, mark: string, text: string, to: string) => string} */
  const link = (_, mark, text, to) => {
    const { protocol, pathname } = new URL(to, `file:///${name}`);
    // Source files are not served, so a link to one becomes its path.
    if (protocol === 'file:' && !names.includes(pathname.slice(1))) {
      return `${text} (${pathname.slice(1)})`;
    }
    return mark ? `<img src="${to}" alt="${text}">` : `<a href="${to}">${text}</a>`;
  };

  /** @param {string} text */
  const inline = (text) =>
    text
      .replace(/`([^`]+)`/g, '<code>$1</code>')
      .replace(/\*\*(.+?)\*\*/gs, '<b>$1</b>')
      .replace(/\b_([a-z][^_]*)_\b/g, '<i>$1</i>')
      .replace(/(!?)\[([^\]]+)\]\((\S+?)\)/g, link);

  /** @param {string} line */
  const row = (line) => `<tr><td>${line.slice(1, -1).split(' | ').join('<td>')}`;

  /** @param {string} text */
  function block(text) {
    if (text.startsWith('```')) return `<pre>${text.replace(/^.*\n|```$/g, '')}</pre>`;
    const [, marks, title] = /^(#+) (.*)/.exec(text) ?? [];
    if (marks) {
      const id = title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-');
      return `<h${marks.length} id="${id}">${inline(title)}</h${marks.length}>`;
    }
    if (text.startsWith('|')) {
      const [head, , ...body] = inline(text).replaceAll('\\|', '&#124;').split('\n');
      return `<table><thead>${row(head)}<tbody>${body.map(row).join('')}</table>`;
    }
    if (text.startsWith('- ')) return `<ul>${inline(text).replace(/^- /gm, '<li>')}</ul>`;
    if (!/^\d+\. /.test(text)) return `<p>${inline(text)}</p>`;
    return `<ol>${inline(text).replace(/^(\d+)\. /gm, '<li value="$1">')}</ol>`;
  }

  const source = readFileSync(new URL(name, root), 'utf8').replace(/\r|<!--.*?-->/g, '');
  const blocks = escapeHtml(source).match(/```.*?```|\S.*?(?=\n\n|\n?$)/gs) ?? [];
  return `<!doctype html><html lang="en"><title>Millrace manual</title>
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <link rel="icon" href="/icon.svg"><link rel="stylesheet" href="/manual.css">
    <nav><a href="/">Demo</a> · <a href="/manual/README.md">Manual</a></nav>
    ${blocks.map(block).join('\n')}`;
}

export const manual = names
  .filter((name) => /\.(md|svg)$/.test(name))
  .map((name) => ({
    path: `/manual/${name}`,
    ...(name.endsWith('.md')
      ? { extension: '.html', body: render(name) }
      : { extension: '.svg', body: readFileSync(new URL(name, root)) }),
  }));
