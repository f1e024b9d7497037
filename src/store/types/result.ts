import type { Related, Relations } from './facts.js'
import type { Flat } from './inference.js'
import type { Row } from './row.js'

/**
 * One page of rows, with the total that it was cut from.
 *
 * @example
 * const page: Page<Row<DB, 'person'>> = await store.page('person', { page: 0, size: 5 })
 */
export interface Page<Item> {
  /** Empty on a page past the end. */
  items: Item[]
  /** Counts from 0. */
  page: number
  /** The size that was asked for. */
  size: number
  /** The rows on all pages together. */
  total: number
  totalPages: number
  hasNext: boolean
  hasPrevious: boolean
}

/** What `scroll` returns. It is left without a name, as users could not import one for their declarations. */
export type Scrolled<Item> = [
  {
    items: Item[]
    /** Give it as `after` for the rows that follow. `null` at the end. */
    next: string | null
    /** Give it as `before` for the rows that precede. `null` at the start. */
    previous: string | null
  },
][0]

/** `Many` for a list, `ALL` or a query, and `One` for a key or an entity. */
export type OneOrMany<Given, One, Many> = Given extends Several ? Many : One

type Several = readonly unknown[] | symbol | ((q: never) => unknown) | { readonly isRawBuilder: true }

/** A row with its computed fields. */
export type Whole<DB, T extends keyof DB, Options> = [keyof Options] extends [never]
  ? Row<DB, T>
  : Row<DB, T> & (Options & { [table: PropertyKey]: unknown })[T]

/** A row as the `select` and `include` of the options `Given` shape it. */
export type Shaped<DB, T extends keyof DB, Options, Given> = [keyof Given & ('select' | 'include')] extends [
  never,
]
  ? Whole<DB, T, Options>
  : 0 extends 1 & Given
    ? Partial<Row<DB, T>>
    : Flat<
        Selected<DB, T, Options, Option<Given, 'select'>> & Included<DB, T, Options, Option<Given, 'include'>>
      >

type Option<Given, Name> = Given extends unknown
  ? Name extends keyof Given
    ? Given[Name]
    : undefined
  : never

type Selected<DB, T extends keyof DB, Options, Select> = Select extends readonly (infer Column)[]
  ? Pick<Row<DB, T>, Column & keyof DB[T]>
  : Whole<DB, T, Options>

type Included<DB, T extends keyof DB, Options, Include> = Include extends object
  ? {
      -readonly [Name in keyof Include]:
        | RelatedRows<
            DB,
            T,
            Options,
            Relations<DB, T>[Name & keyof Relations<DB, T>],
            NonNullable<Include[Name]>
          >
        | (Include[Name] & undefined)
    }
  : unknown

type RelatedRows<DB, T extends keyof DB, Options, Relation, Given> = Relation extends { many: true }
  ? Shaped<DB, Related<DB, Relation>, Options, Given>[]
  : Shaped<DB, Related<DB, Relation>, Options, Given> | Absent<DB, T, Relation, Given>

/** A relation to one is `null` where its foreign key is, or where its query turns the row down. */
type Absent<DB, T extends keyof DB, Relation, Given> = 'query' extends keyof Given
  ? null
  : Relation extends { columns: readonly (infer Column extends keyof DB[T])[] }
    ? null extends Row<DB, T>[Column]
      ? null
      : never
    : never
