import type { KyselyTypeError, SelectType } from 'kysely'
import type { ALL } from '../../selection/all.js'
import type { Facts, Keyed } from './facts.js'
import type { Flat, Noting, WhileGeneric } from './inference.js'
import type { OneOrMany } from './result.js'
import type { Input, Row, WithKey } from './row.js'
import type { WithFlag } from './transient.js'

/**
 * Identifies one row of table `T`: the value of a one-column key, or an object that has the key columns. A whole
 * row is therefore a valid key.
 *
 * @example
 * const ada: Key<DB, 'person'> = 7
 * const entry: Key<DB, 'playlist_track'> = { playlist_id: 1, track_id: 3 }
 */
export type Key<DB, T extends keyof DB> = KnownKey<DB, T> | WhileGeneric<T, Id<DB, T> | Row<DB, T>>

/** A key as `ids` returns it. */
export type Id<DB, T extends keyof DB> =
  Facts<DB, T> extends { key: readonly (infer Column extends keyof DB[T])[] }
    ? Facts<DB, T> extends { key: readonly [unknown] }
      ? KeyValue<SelectType<DB[T][Column]>>
      : Flat<Pick<Row<DB, T>, Column>>
    : never

/** A key, or an object that identifies a transient item. See `Flagged` for why it has two branches. */
export type KeyOrItem<DB, T extends keyof DB, Options> = [keyof Options] extends [never]
  ? Key<DB, T>
  : Key<DB, T> | (Facts<DB, T> extends Keyed ? WithFlag<Options, T, WithKey<DB, T, keyof DB[T]>> : never)

export type Target<DB, T extends keyof DB, Options> =
  KeyOrItem<DB, T, Options> | readonly KeyOrItem<DB, T, Options>[] | typeof ALL

/**
 * A parameter that accepts a `Target` or `Also`. An argument that is not a list, `ALL` or a query is checked against
 * `Key` alone, which gives a shorter compile error.
 */
export type Targeting<Given, DB, T extends keyof DB, Options, Also = never> = Noting<
  Given,
  unknown extends Given
    ? Target<DB, T, Options> | Also
    : OneOrMany<Given, KeyOrItem<DB, T, Options>, Target<DB, T, Options> | Also>
>

type KnownKey<DB, T extends keyof DB> =
  Facts<DB, T> extends Keyed
    ? BareKey<DB, T> | WithKey<DB, T, keyof DB[T]>
    : KyselyTypeError<`${T & string} has no key`>

type BareKey<DB, T extends keyof DB> =
  Facts<DB, T> extends { key: readonly [infer Column extends keyof DB[T]] }
    ? KeyValue<Input<DB[T][Column]>>
    : never

/** A view's key column may be nullable or `unknown`. Left as `unknown`, it would match lists and queries too. */
type KeyValue<Value> = unknown extends Value ? string | number | bigint | Uint8Array : NonNullable<Value>
