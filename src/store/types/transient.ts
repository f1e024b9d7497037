import type { Facts, Keyed } from './facts.js'
import type { Key } from './key.js'
import type { Extras } from './result.js'
import type { WithKey } from './row.js'

export type Flag = '$transient'

// Each is the plain type in a store with no `Options`, so that errors name that one. Otherwise it is a union with
// the plain type, which generic code can therefore still pass.

/** `Entity`, which may carry the flag if table `T` keeps transient items. */
export type Flagged<Options, T extends PropertyKey, Entity> = [keyof Options] extends [never]
  ? Entity
  : Entity | WithFlag<Options, T, Entity>

/** A key, or an object that names a transient item. */
export type KeyOrItem<DB, T extends keyof DB, Options> = [keyof Options] extends [never]
  ? Key<DB, T>
  : Key<DB, T> | (Facts<DB, T> extends Keyed ? WithFlag<Options, T, WithKey<DB, T, keyof DB[T]>> : never)

type WithFlag<Options, T extends PropertyKey, Entity> = [keyof Extras<Options, T> & Flag] extends [never]
  ? never
  : Entity & { $transient?: boolean | undefined }
