export interface Token {
  readonly kind: 'word' | 'name' | 'string' | 'comment' | 'symbol'
  /** Without its quotes. A `name` was quoted; a `word` was not. */
  readonly text: string
}

const COMMON = String.raw`--[^\n]*|/\*[^]*?(?:\*/|$)|'[^']*(?:''[^']*)*'|"[^"]*(?:""[^"]*)*"|[\w$\u0080-\uffff]+|::|==`

/** Brackets quote a name in SQLite, and belong to arrays in PostgreSQL. */
const PATTERNS = {
  names: new RegExp(`${COMMON}|\`[^\`]*(?:\`\`[^\`]*)*\`|\\[[^\\]]*\\]|\\S`, 'g'),
  arrays: new RegExp(`${COMMON}|\\S`, 'g'),
}

/** Splits SQL into tokens, without checking it. */
export function tokenize(text: string, brackets: keyof typeof PATTERNS): Token[] {
  return (text.match(PATTERNS[brackets]) ?? []).map(toToken)
}

/** Splits a SQLite script into its statements. Those in the body of a trigger stay in it. */
export function splitStatements(script: string): string[] {
  const statements: string[] = []
  let tokens: Token[] = []
  let start = 0
  for (const { 0: text, index } of script.matchAll(PATTERNS.names)) {
    const token = toToken(text)
    if (is(token, ';') && !isOpenTrigger(tokens)) {
      if (tokens.length > 0) statements.push(script.slice(start, index))
      tokens = []
      start = index + 1
    } else if (token.kind !== 'comment') {
      tokens.push(token)
    }
  }
  return tokens.length > 0 ? [...statements, script.slice(start)] : statements
}

/** A `case` ends with `end` too, but never straight after a semicolon. */
function isOpenTrigger(tokens: readonly Token[]): boolean {
  const [first, second, third] = tokens
  const temporary = is(second, 'temp') || is(second, 'temporary')
  const trigger = is(first, 'create') && is(temporary ? third : second, 'trigger')
  return trigger && !(is(tokens.at(-2), ';') && is(tokens.at(-1), 'end'))
}

function toToken(text: string): Token {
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
