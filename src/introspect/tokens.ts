export interface Token {
  readonly kind: 'word' | 'name' | 'string' | 'comment' | 'symbol'
  /** Without its quotes. A `name` was quoted; a `word` was not. */
  readonly text: string
}

const COMMON = String.raw`--[^\n]*|/\*[^]*?(?:\*/|$)|'[^']*(?:''[^']*)*'|"[^"]*(?:""[^"]*)*"|[\w$\u0080-\uffff]+|::|==`

/** Brackets quote a name in SQLite, and belong to arrays in PostgreSQL. */
export const TOKEN_PATTERNS = {
  names: new RegExp(`${COMMON}|\`[^\`]*(?:\`\`[^\`]*)*\`|\\[[^\\]]*\\]|\\S`, 'g'),
  arrays: new RegExp(`${COMMON}|\\S`, 'g'),
}

/** Splits SQL into tokens, without checking it. */
export function tokenize(text: string, brackets: keyof typeof TOKEN_PATTERNS): Token[] {
  return (text.match(TOKEN_PATTERNS[brackets]) ?? []).map(toToken)
}

export function toToken(text: string): Token {
  const [first] = text
  if (text.startsWith('--') || text.startsWith('/*')) return { kind: 'comment', text }
  if (/^[\w$\u0080-\uffff]/.test(text)) return { kind: 'word', text }
  if (text.length === 1 || !'\'"`['.includes(first)) return { kind: 'symbol', text }
  const inner = first === '[' ? text.slice(1, -1) : text.slice(1, -1).replaceAll(first + first, first)
  return { kind: first === "'" ? 'string' : 'name', text: inner }
}

/** Whether the token is this keyword or symbol, and not a name or string that spells it. */
export function is(token: Token | undefined, text: string): boolean {
  return (token?.kind === 'word' || token?.kind === 'symbol') && token.text.toLowerCase() === text
}
