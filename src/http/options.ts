import type { AppendOnly, ColumnWithout, ConventionColumn, Facts, View } from '../store/types/facts.js'
import type { Extras } from '../store/types/row.js'

export type Verb = 'create' | 'read' | 'update' | 'destroy'

/**
 * The options of `createHandler`. `Options` is the same type parameter as in `Store`.
 *
 * @example
 * const options: HandlerOptions<DB> = {
 *   basePath: '/api',
 *   resources: { people: { table: 'person', verbs: ['read'], read: ['id', 'age'] } },
 * }
 */
export interface HandlerOptions<DB, Options = unknown> {
  /** The part of the path before a resource's name, such as `/api`. Default: none. */
  readonly basePath?: string | undefined
  /** The resources to serve, by their names in the path. */
  readonly resources: { readonly [name: string]: AnyResource<DB, Options> }
  /** A longer body is a 413. Default 1,048,576. */
  readonly maxBodyBytes?: number | undefined
  /** Receives the error behind each 500 and 503, which is never sent to the client. Default: `console.error`. */
  readonly onError?: ((error: unknown, request: Request) => unknown) | undefined
}

/**
 * What clients can do with table `T`. Whatever is not listed does not exist for them.
 *
 * @example
 * const people: ResourceOptions<DB, 'person'> = {
 *   table: 'person',
 *   verbs: ['read', 'update'],
 *   read: ['id', 'age', 'smokes'],
 *   write: ['age'],
 * }
 */
export interface ResourceOptions<DB, T extends keyof DB, Options = unknown> {
  /** A table or view with a one-column key. */
  readonly table: T
  /** POST is `create`, GET is `read`, PATCH and PUT are `update`, and DELETE is `destroy`. */
  readonly verbs: readonly VerbOf<Facts<DB, T>>[]
  /** The columns and computed fields in every response. Clients can filter and sort only by these columns. */
  readonly read: readonly (keyof DB[T] | keyof Extras<Options, T>)[]
  /** The columns that a body may hold. Default: none. */
  readonly write?:
    readonly Exclude<ColumnWithout<DB, T, { readOnly: true }>, ConventionColumn<DB, T>>[] | undefined
}

/**
 * The options of `parseQuery`.
 *
 * @example
 * const options: ParseQueryOptions<DB, 'person'> = { columns: ['age', 'smokes'] }
 */
export interface ParseQueryOptions<DB, T extends keyof DB> {
  /** The only columns that the text may filter and sort by. */
  readonly columns: readonly (keyof DB[T])[]
}

type VerbOf<Table> = Table extends View ? 'read' : Table extends AppendOnly ? 'create' | 'read' : Verb

/** The compiler checks the options once before it infers `DB` from a store function. That pass must succeed. */
type AnyResource<DB, Options> = unknown extends DB ? object : KeyedResource<DB, Options>

type KeyedResource<DB, Options> = {
  [T in keyof DB]: Facts<DB, T> extends { key: readonly [unknown] } ? ResourceOptions<DB, T, Options> : never
}[keyof DB]
