import type { Eventually } from '../engine/eventually.js'
import { StoreError } from '../errors.js'
import type { Table } from '../schema/model.js'
import type { Context } from './context.js'
import { create } from './create.js'
import { destroy, purge, restore } from './destroy.js'
import { page } from './page.js'
import { count, exists, fetch, ids, read, readOrThrow } from './read.js'
import { save } from './save.js'
import { scroll } from './scroll.js'
import { stream } from './stream.js'
import { update } from './update.js'

type Verb = (context: Context, table: Table, given: readonly unknown[]) => Eventually<unknown>
/** `given` are the arguments after the table's name. */
export type Method = (context: Context, id: string, given: readonly unknown[]) => unknown

/** Makes a verb a public method: it always returns a promise, and its errors name the table. */
function method(verb: Verb): Method {
  return (context, id, given) => {
    try {
      const result = verb(context, context.engine.model.table(id), given)
      return result instanceof Promise
        ? result.catch((error) => Promise.reject(naming(id, error)))
        : Promise.resolve(result)
    } catch (error) {
      return Promise.reject(naming(id, error))
    }
  }
}

function naming(id: string, error: unknown): unknown {
  const unnamed = error instanceof StoreError && error.table === undefined && typeof id === 'string'
  return unnamed ? Object.assign(error, { table: id }) : error
}

const promising = {
  create,
  read,
  readOrThrow,
  update,
  destroy,
  save,
  restore,
  purge,
  ids,
  fetch,
  count,
  exists,
  page,
  scroll,
}

/** Every call that takes a table. Stores and repositories are both made from this list. */
export const METHODS: readonly (readonly [string, Method])[] = [
  ...Object.entries(promising).map(([name, verb]) => [name, method(verb)] as const),
  [
    'stream',
    async function* (context, id, [options]) {
      try {
        for await (const rows of stream(context, context.engine.model.table(id), options)) yield* rows
      } catch (error) {
        throw naming(id, error)
      }
    },
  ],
]
