import { isTracing, traced } from '../engine/tracing.js'
import { StoreError } from '../errors.js'
import type { Table } from '../schema/model.js'
import type { Eventually } from '../util/eventually.js'
import type { Context } from './context.js'
import { refuseInPast } from './history/as-of.js'
import { history } from './history/history.js'
import { revert } from './history/revert.js'
import { page } from './read/page.js'
import { count, exists, fetch, ids, read, readOrThrow } from './read/read.js'
import { scroll } from './read/scroll.js'
import { stream } from './read/stream.js'
import { contextForEntities } from './transient/route.js'
import { create } from './write/create.js'
import { destroy, purge, restore } from './write/destroy.js'
import { save } from './write/save.js'
import { update } from './write/update.js'

type Implementation = (context: Context, table: Table, given: readonly unknown[]) => Eventually<unknown>
/** `given` are the arguments after the table's name. */
export type Method = (context: Context, id: string, given: readonly unknown[]) => unknown

/** Wraps an implementation as a public method, which always returns a promise, and whose errors name the table. */
function method(name: string, verb: Implementation): Method {
  const call = (context: Context, id: string, given: readonly unknown[]): Promise<unknown> => {
    try {
      const routed = context.items ? contextForEntities(context, name, id, given) : context
      const result = verb(routed, routed.engine.model.table(id), given)
      return result instanceof Promise
        ? result.catch((error) => Promise.reject(withTableName(id, error)))
        : Promise.resolve(result)
    } catch (error) {
      return Promise.reject(withTableName(id, error))
    }
  }
  return (context, id, given) =>
    isTracing() ? traced(context.engine, name, id, () => call(context, id, given)) : call(context, id, given)
}

function withTableName(id: string, error: unknown): unknown {
  const unnamed = error instanceof StoreError && error.table === undefined && typeof id === 'string'
  return unnamed ? Object.assign(error, { table: id }) : error
}

const writing =
  (verb: Implementation): Implementation =>
  (context, table, given) =>
    context.moment === undefined ? verb(context, table, given) : refuseInPast('A write')

/** Its arguments count as they are now, but it runs, and fails, only when the loop starts. */
function streamRows(context: Context, id: string, [options]: readonly unknown[]): AsyncGenerator<unknown> {
  let batches: () => AsyncIterable<unknown[]>
  try {
    batches = stream(context, context.engine.model.table(id), options)
  } catch (error) {
    batches = () => {
      throw error
    }
  }
  return (async function* () {
    try {
      for await (const rows of batches()) yield* rows
    } catch (error) {
      throw withTableName(id, error)
    }
  })()
}

/** Every call that takes a table. Stores and repositories both have these. */
export const METHODS = {
  create: method('create', writing(create)),
  read: method('read', read),
  readOrThrow: method('readOrThrow', readOrThrow),
  update: method('update', writing(update)),
  destroy: method('destroy', writing(destroy)),
  save: method('save', writing(save)),
  restore: method('restore', writing(restore)),
  purge: method('purge', writing(purge)),
  ids: method('ids', ids),
  fetch: method('fetch', fetch),
  count: method('count', count),
  exists: method('exists', exists),
  page: method('page', page),
  scroll: method('scroll', scroll),
  stream: streamRows,
  history: method('history', history),
  revert: method('revert', writing(revert)),
} satisfies Record<string, Method>
