import { expressionBuilder, type Expression, type SqlBool } from 'kysely'
import { escapePattern } from '../engine/compiler/pattern.js'
import { InvalidArgumentError } from '../errors.js'
import { describeType } from '../util/describe-type.js'
import { checkOptions } from '../util/options.js'

/**
 * The options of `startsWith`, `endsWith` and `contains`.
 *
 * @example
 * contains(eb.ref('title'), 'été', { ignoreCase: true }) // also finds 'ÉTÉ'
 */
export interface TextOptions {
  readonly ignoreCase?: boolean
}

type Text = Expression<string | null>

/**
 * A condition that a text begins with the term, which is taken literally: `%` and `_` are no wildcards.
 *
 * @example
 * await store.read('person', (q) => q.where((eb) => startsWith(eb.ref('last_name'), 'by', { ignoreCase: true })))
 */
export function startsWith(text: Text, term: string, options?: TextOptions): Expression<SqlBool> {
  return like('startsWith', text, ['', term, '%'], options)
}

/**
 * A condition that a text ends with the term, which is taken literally.
 *
 * @example
 * await store.read('person', (q) => q.where((eb) => endsWith(eb.ref('email'), '@example.org')))
 */
export function endsWith(text: Text, term: string, options?: TextOptions): Expression<SqlBool> {
  return like('endsWith', text, ['%', term, ''], options)
}

/**
 * A condition that a text has the term in it, which is taken literally.
 *
 * @example
 * await store.read('album', (q) => q.where((eb) => contains(eb.ref('title'), '100%')))
 */
export function contains(text: Text, term: string, options?: TextOptions): Expression<SqlBool> {
  return like('contains', text, ['%', term, '%'], options)
}

function like(
  call: string,
  text: Text,
  [before, term, after]: readonly string[],
  options: TextOptions = {},
): Expression<SqlBool> {
  checkOptions(call, options, ['ignoreCase'])
  if (typeof term !== 'string') {
    throw new InvalidArgumentError(`${call} was given ${describeType(term)} as its term. It takes a string.`)
  }
  return expressionBuilder()(
    text,
    options.ignoreCase ? 'ilike' : 'like',
    before + escapePattern(term) + after,
  )
}
