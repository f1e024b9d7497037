import type { Extras } from './row.js'

export type Flag = '$transient'

/**
 * `Entity`, which may also have `$transient` if table `T` allows transient items. Without `Options` it is exactly
 * `Entity`, so compile errors name that type. Otherwise it is a union with `Entity`, which generic code can still pass.
 */
export type Flagged<Options, T extends PropertyKey, Entity> = [keyof Options] extends [never]
  ? Entity
  : Entity | WithFlag<Options, T, Entity>

type WithFlag<Options, T extends PropertyKey, Entity> = [keyof Extras<Options, T> & Flag] extends [never]
  ? never
  : Entity & { $transient?: boolean | undefined }

export type { WithFlag }
