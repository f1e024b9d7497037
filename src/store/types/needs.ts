import type { AppendOnly, Facts, Keyed, SoftDeleted, View } from './facts.js'

// The `this` types of repository methods: anything where the table allows the call, and else a sentence, which the
// compile error then quotes.

export type NeedsKey<DB, T> = Verdict<T, Facts<DB, T> extends Keyed ? 'allowed' : 'keyless'>

export type NeedsTable<DB, T> = Verdict<T, Facts<DB, T> extends View ? 'view' : 'allowed'>

export type NeedsChangeable<DB, T> = Verdict<T, Changeable<Facts<DB, T>, 'allowed'>>

export type NeedsDeletedAt<DB, T> = Verdict<
  T,
  Changeable<Facts<DB, T>, Facts<DB, T> extends SoftDeleted ? 'allowed' : 'permanent'>
>

type Changeable<Table, Then> = [Table] extends [View]
  ? 'view'
  : [Table] extends [AppendOnly]
    ? 'appendOnly'
    : [Table] extends [Keyed]
      ? Then
      : 'keyless'

/**
 * While `T` is generic, a call has to fit every outcome at once. Only `any` absorbs the others, and so lets an
 * extension that is written for all tables call all methods.
 */
type Verdict<T, Outcome extends keyof Outcomes<string>> = Outcomes<T & string>[Outcome]

interface Outcomes<T extends string> {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  allowed: any
  view: `${T} is a view, which cannot be written to`
  appendOnly: `${T} is append-only`
  keyless: `${T} has no key`
  permanent: `${T} has no deletedAt column`
}
