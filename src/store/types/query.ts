import type { Expression, ExpressionBuilder, RawBuilder, SelectQueryBuilder, SqlBool } from 'kysely'

/**
 * Selects entities of table `T`: a function on Kysely's `SelectQueryBuilder`, which may join, order and limit, or
 * a `sql` template that selects the key columns. To build on a query, declare it with `satisfies`, which keeps
 * the builder that it returns.
 *
 * @example
 * const adults: Query<DB, 'person'> = (q) => q.where('age', '>=', 18)
 * await store.count('person', adults)
 *
 * const byName = ((q) => q.orderBy('last_name')) satisfies Query<DB, 'person'>
 * await store.read('person', (q) => q.$call(byName).limit(5))
 */
export type Query<DB, T extends keyof DB> =
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Kysely's type for "nothing selected yet"
  ((q: SelectQueryBuilder<DB, T, {}>) => SelectQuery) | RawBuilder<unknown>

/**
 * A condition on a row of table `T`, for `where`, for `eb.and`, `eb.or` and `eb.not`, and for `store.scope`.
 *
 * @example
 * const adult: Condition<DB, 'person'> = (eb) => eb('age', '>=', 18)
 * await store.read('person', (q) => q.where((eb) => eb.or([eb.not(adult(eb)), eb('smokes', '=', true)])))
 */
export type Condition<DB, T extends keyof DB> = (eb: ExpressionBuilder<DB, T>) => Expression<SqlBool>

/** Matches any `SelectQueryBuilder` by one property: comparing whole builders is slow, and joins change their type. */
interface SelectQuery {
  readonly isSelectQueryBuilder: true
}

export interface Subquery<Selected> extends SelectQuery, Expression<Selected> {}
