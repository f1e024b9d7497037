import type { SelectQueryBuilder } from 'kysely'
import { InvalidArgumentError } from '../errors.js'
import { columnsOf, Model } from '../schema/model.js'
import type { Schema } from '../schema/schema.js'
import type { Opaque } from '../store/types/inference.js'
import { describeType } from '../util/describe-type.js'
import { memo } from '../util/memo.js'
import { checkOptions, isRecord } from '../util/options.js'
import { HttpError } from './http-error.js'
import type { ParseQueryOptions } from './options.js'
import { parseQueryString } from './query-string.js'
import { parseNames } from './resource.js'

const modelOf = memo((schema: Schema) => new Model(schema))

/**
 * Turns a query string, with or without its `?`, into a query for any call of the store. The operators are `=`, `!=`,
 * `<`, `<=`, `>`, `>=`, `^=` (starts with) and `*=` (contains), and `sort=-age,id` orders. `page` and `size` are
 * validated but not applied. An empty text selects every row.
 *
 * @throws `InvalidArgumentError` that names the parameter and what it takes. Its message is safe to send to clients.
 *
 * @example
 * const query = parseQuery(schema, 'person', 'age>40&smokes=false&sort=-age', { columns: ['age', 'smokes'] })
 * await store.read('person', query)
 */
export function parseQuery<DB, T extends keyof DB & string>(
  schema: Schema<DB>,
  table: T,
  text: string,
  options: Opaque<T, ParseQueryOptions<DB, T>>,
): <Selected>(q: SelectQueryBuilder<DB, T, Selected>) => SelectQueryBuilder<DB, T, Selected>
export function parseQuery(schema: Schema, id: string, text: string, options: { columns: unknown }): unknown {
  if (!isRecord(schema))
    throw new InvalidArgumentError('parseQuery takes the `schema` of the generated file first.')
  const table = modelOf(schema).table(id)
  if (typeof text !== 'string')
    throw new InvalidArgumentError(
      `parseQuery was given ${describeType(text)} as its text. It takes a string.`,
    )
  checkOptions('parseQuery', options, ['columns'])
  const columns = new Map(
    columnsOf(table, parseNames('`columns`', options.columns)).map((it) => [it.field, it]),
  )
  try {
    return parseQueryString({ table, columns }, text).query ?? ((q: unknown) => q)
  } catch (error) {
    throw error instanceof HttpError ? new InvalidArgumentError(error.message, { table: id }) : error
  }
}
