import { InvalidArgumentError } from '../../errors.js'

/** Comments, strings and quoted names of both engines, then whatever would open or close something. */
const TOKEN =
  /--[^\n]*|\/\*.*?\*\/|\be'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|(?<![\w$])(\$(?:[a-z_]\w*)?\$).*?\1|\/\*|[()'";]/gis

/**
 * Makes sure that raw SQL ends where it is put: it must not close a parenthesis that it did not open, nor
 * comment out the conditions that follow it.
 */
export function requireSelfContained(sql: string): string {
  let depth = 0
  for (const [token] of sql.matchAll(TOKEN)) {
    if (token === '(') depth++
    else if (token === ')') depth--
    else if (token.length === 1 || token === '/*') depth = -1
    if (depth < 0) break
  }
  if (depth === 0) return sql.includes('--') ? `${sql}\n` : sql
  throw new InvalidArgumentError(
    'Raw SQL in a query has a semicolon, or an unmatched parenthesis, quote or comment. ' +
      'Each `sql` template must be complete in itself.',
  )
}
