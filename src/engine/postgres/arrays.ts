import type { Decode } from '../values/decode.js'

const ESCAPED = /["\\]/g

/** PostgreSQL's text for an array of parameters, which may be nested. */
export function formatArray(items: readonly unknown[]): string {
  let text = '{'
  for (let i = 0; i < items.length; i++) text += i === 0 ? formatItem(items[i]) : `,${formatItem(items[i])}`
  return `${text}}`
}

function formatItem(item: unknown): string {
  if (typeof item === 'string') {
    return item.includes('"') || item.includes('\\') ? `"${item.replace(ESCAPED, '\\$&')}"` : `"${item}"`
  }
  if (typeof item !== 'object') return String(item)
  if (item === null) return 'NULL'
  return Array.isArray(item) ? formatArray(item) : `"\\\\x${(item as Buffer).toString('hex')}"`
}

export function parseArray(text: string, decode: Decode): unknown[] {
  const stack: unknown[][] = [[]]
  // Skips the bounds, such as `[0:2]=`, that precede an array whose lower bound is not 1.
  for (const [token] of text.slice(text.indexOf('{')).matchAll(/"(?:[^"\\]|\\.)*"|[{}]|[^{},"]+/gs)) {
    const list = stack[stack.length - 1]
    if (token === '{') list.push((stack[stack.length] = []))
    else if (token === '}') stack.pop()
    else if (token === 'NULL') list.push(null)
    else list.push(decode(token.startsWith('"') ? token.slice(1, -1).replace(/\\(.)/gs, '$1') : token))
  }
  return stack[0][0] as unknown[]
}
