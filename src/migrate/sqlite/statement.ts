import { is, tokenize } from '../../introspect/tokens.js'

/** A DDL statement that needs extra steps or checks to behave on SQLite as it does on PostgreSQL. */
export type TableStatement =
  | { readonly action: 'create' | 'drop' | 'addColumn'; readonly table: string }
  | { readonly action: 'dropColumn'; readonly table: string; readonly column: string }

export function parseTableStatement(text: string): TableStatement | undefined {
  const tokens = tokenize(text, 'names').filter((token) => token.kind !== 'comment' && !is(token, ';'))
  if (!is(tokens[1], 'table')) return undefined
  let at = is(tokens[2], 'if') ? tokens.findIndex((token) => is(token, 'exists')) + 1 : 2
  if (is(tokens[at + 1], '.')) at += 2
  const table = tokens.at(at)?.text
  if (table === undefined) return undefined
  if (is(tokens[0], 'create')) return { action: 'create', table }
  if (is(tokens[0], 'drop')) return { action: 'drop', table }
  if (!is(tokens[0], 'alter')) return undefined
  if (is(tokens[at + 1], 'drop') && !is(tokens[at + 2], 'constraint')) {
    return { action: 'dropColumn', table, column: tokens[tokens.length - 1].text }
  }
  if (!is(tokens[at + 1], 'add')) return undefined

  // SQLite can add a column to a table with rows only if its default is a constant, or NULL for a foreign key.
  const keyword = tokens.findIndex((token, index) => is(token, 'default') && !is(tokens[index - 1], 'set'))
  const value = keyword < 0 ? undefined : tokens.at(keyword + 1)
  if (!value || is(value, 'null')) return undefined
  const computed = is(value, '(') || (value.kind === 'word' && /^current_/i.test(value.text))
  return computed || tokens.some((token) => is(token, 'references'))
    ? { action: 'addColumn', table }
    : undefined
}
