import { is, TOKEN_PATTERNS, toToken, type Token } from '../tokens.js'

/** Splits a script into its statements. The statements in a trigger's body stay part of the `create trigger`. */
export function splitStatements(script: string): string[] {
  const statements: string[] = []
  let tokens: Token[] = []
  let start = 0
  for (const { 0: text, index } of script.matchAll(TOKEN_PATTERNS.names)) {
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

/**
 * Whether the tokens are a `create trigger` whose body has not ended. A `case` has an `end` too, but never right
 * after a semicolon.
 */
function isOpenTrigger(tokens: readonly Token[]): boolean {
  const [first, second, third] = tokens
  const temporary = is(second, 'temp') || is(second, 'temporary')
  const trigger = is(first, 'create') && is(temporary ? third : second, 'trigger')
  return trigger && !(is(tokens.at(-2), ';') && is(tokens.at(-1), 'end'))
}
