import type { Facts, Related, Relations, SoftDeleted } from './facts.js'
import type { Flat } from './inference.js'
import type { Extras, Row } from './row.js'
import type { Flag } from './transient.js'

/**
 * One page of rows, with the total across all pages.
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
  /** The number of rows on all pages together. */
  total: number
  totalPages: number
  hasNext: boolean
  hasPrevious: boolean
}

/** What `scroll` returns. */
export type Scrolled<Item> = Flat<Window<Item>>

interface Window<Item> {
  items: Item[]
  /** The cursor to pass as `after` for the following rows. `null` at the end. */
  next: string | null
  /** The cursor to pass as `before` for the preceding rows. `null` at the start. */
  previous: string | null
}

/** `Many` for a list, `ALL` or a query, and `One` for a key or an entity. */
export type OneOrMany<Given, One, Many> = Given extends Several ? Many : One

type Several = readonly unknown[] | symbol | ((q: never) => unknown) | { readonly isRawBuilder: true }

/** A row with its computed fields, and `$transient` if the table allows transient items. */
export type Whole<DB, T extends keyof DB, Options> = [keyof Options] extends [never]
  ? Row<DB, T>
  : Row<DB, T> & Extras<Options, T>

/**
 * A row after the `select` and `include` of the read options `Given`. `Given` is `any` when the compiler checks a
 * plain function, such as a mock, against a method; every field is then optional.
 */
export type Shaped<DB, T extends keyof DB, Options, Given> = [keyof Given & ('select' | 'include')] extends [
  never,
]
  ? Whole<DB, T, Options>
  : 0 extends 1 & Given
    ? Partial<Whole<DB, T, Options>>
    : Flat<
        Selected<DB, T, Options, Option<Given, 'select'>> & Included<DB, T, Options, Option<Given, 'include'>>
      >

type Option<Given, Name> = Given extends unknown
  ? Name extends keyof Given
    ? Given[Name]
    : undefined
  : never

/** If `select` is typed as an array of any of the columns, the selection is unknown, so every field is optional. */
type Selected<DB, T extends keyof DB, Options, Select> = Select extends readonly (infer Column)[]
  ? [number, keyof DB[T]] extends [Select['length'], Column]
    ? Partial<Whole<DB, T, Options>>
    : Pick<Whole<DB, T, Options>, (Column | Flag) & keyof Whole<DB, T, Options>>
  : Whole<DB, T, Options>

type Included<DB, T extends keyof DB, Options, Include> = Include extends object
  ? {
      -readonly [Name in keyof Include]: RelatedRows<
        DB,
        T,
        Options,
        Relations<DB, T>[Name & keyof Relations<DB, T>],
        Include[Name]
      >
    }
  : unknown

type RelatedRows<DB, T extends keyof DB, Options, Relation, Given> = Given extends false | undefined
  ? undefined
  : Relation extends { many: true }
    ? Shaped<DB, Related<DB, Relation>, Options, Given>[]
    : Shaped<DB, Related<DB, Relation>, Options, Given> | Absent<DB, T, Relation, Given>

/** `null` if a to-one relation may have no row: it has a query, its table soft-deletes, or its key is nullable. */
type Absent<DB, T extends keyof DB, Relation, Given> = 'query' extends keyof Given
  ? null
  : Facts<DB, Related<DB, Relation>> extends SoftDeleted
    ? null
    : Relation extends { columns: readonly (infer Column extends keyof DB[T])[] }
      ? null extends Row<DB, T>[Column]
        ? null
        : never
      : never
