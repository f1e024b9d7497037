/**
 * One way in which a database differs from the generated file.
 *
 * @example
 * const broken = differences.some((difference: Difference) => difference.severity === 'error')
 */
export interface Difference {
  /** With an `error`, some calls would fail or give wrong results. A `note` is advice. */
  readonly severity: 'error' | 'note'
  /** The database's name for the table. */
  readonly table: string
  /** The database's name for the column, where it concerns one. */
  readonly column?: string
  /** What differs and what to do, in one line. */
  readonly message: string
}

/** A `Difference` without its location. The message will be the table or column name, followed by `text`. */
export type Finding = readonly [severity: Difference['severity'], text: string]

export const MIGRATE = 'Run `kysely-store migrate`, or `kysely-store generate` if the database is right.'
export const REGENERATE = 'Run `kysely-store generate`.'
