import { parseEnumCheck, type EnumCheck } from '../enum-check.js'
import { is, tokenize, type Token } from '../tokens.js'

/** The facts of a table that only its CREATE statement holds. */
export interface TextFacts {
  readonly enums: readonly EnumCheck[]
  /** Collations other than BINARY, by `foldName` of the column name. */
  readonly collations: ReadonlyMap<string, string>
  readonly autoincrement: boolean
  /** From the comment that a migration leaves on an auto-numbered key. */
  readonly identity?: { readonly int8: boolean; readonly always: boolean }
}

const IDENTITY = /^\/\* (smallint|integer|bigint) generated (always|by default) as identity \*\/$/

/** Normalizes a name for comparison. SQLite ignores case in names, but for ASCII letters only. */
export const foldName = (name: string): string => name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())

export function readTextFacts(createTable: string): TextFacts {
  const tokens = tokenize(createTable, 'names')
  const identity = tokens.flatMap(({ kind, text }) => (kind === 'comment' && IDENTITY.exec(text)) || [])
  const code = tokens.filter(({ kind }) => kind !== 'comment')
  const definitions = splitList(
    insideParentheses(
      code,
      code.findIndex((token) => is(token, '(')),
    ),
  )

  const collations = new Map<string, string>()
  for (const parts of definitions) {
    let depth = 0
    // A `collate` inside parentheses, as in a check, is not the column's.
    const at = parts.findLastIndex((it) => (depth += depthChange(it)) === 0 && is(it, 'collate'))
    const collation = at < 0 ? 'binary' : foldName(parts[at + 1].text)
    if (collation !== 'binary') collations.set(foldName(parts[0].text), collation)
  }
  // Under NOCASE or RTRIM a check accepts strings that it does not list, so it is not an enum.
  const enums = code
    .flatMap((token, at) => (is(token, 'check') && parseEnumCheck(insideParentheses(code, at + 1))) || [])
    .map(({ column, values }) => ({ column: foldName(column), values }))
    .filter(({ column }) => !collations.has(column))

  const facts = { enums, collations, autoincrement: code.some((token) => is(token, 'autoincrement')) }
  if (identity.length === 0) return facts
  return { ...facts, identity: { int8: identity[1] === 'bigint', always: identity[2] === 'always' } }
}

/** The tokens between the parenthesis at `start` and the one that closes it. */
function insideParentheses(tokens: readonly Token[], start: number): Token[] {
  let end = start
  for (let depth = 0; end < tokens.length; end++) {
    depth += depthChange(tokens[end])
    if (depth === 0) break
  }
  return tokens.slice(start + 1, end)
}

function splitList(tokens: readonly Token[]): Token[][] {
  const items: Token[][] = [[]]
  let depth = 0
  for (const token of tokens) {
    depth += depthChange(token)
    if (depth === 0 && is(token, ',')) items.push([])
    else items[items.length - 1].push(token)
  }
  return items
}

const depthChange = (token: Token | undefined): number => (is(token, '(') ? 1 : is(token, ')') ? -1 : 0)
