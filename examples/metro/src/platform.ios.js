export const platform = 'ios';
